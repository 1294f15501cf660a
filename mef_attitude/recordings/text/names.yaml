# What columns are called. Everything is a regular expression.

# These three match whole words of a name, in lower case: "AccX(m/s²)" has the words "acc x" and the unit "m s 2".
sensors:
  quat: q|quat|quaternions?|orientation
  gyro: g|w|gyr|gyro|gyros|gyroscope|omega|angular|angvel|rotation rate
  accel: a|acc|accl|accel|acceleration|accelerometer|g force|gforce
  mag: m|b|mag|magn|magnet|magnetic|magnetometer|compass
words:
  time: t|ts|time|timestamps?|stamp|elapsed|epoch|datetime|millis|micros|nanos|nanosecs?|nanoseconds?|nsecs?|usecs?|seconds?|secs?
  counter: (packet|sample)? ?(counter|count)
  arrival: host|pc|receive|received|recv|arrival|logging|system|rtc   # times that are not the sensor's own
  other: free|user|bias|cov|covariance|std|stddev|sigma|var|variance|inc|delta|offset|gravity|earth|world|utc|location|gps
  other_file: earth|gravity|high|uncalibrated
  no_gravity_file: linear
  # No guess takes these for a gyro or an accelerometer.
  not_inertial: euler|roll|pitch|yaw|heading|angles?|temp|temperature|pressure|baro|pos|position|vel|velocity|speed|dv|dq|status|linear|lin|grav
  body_rate: (roll|pitch|yaw) ?(rate|speed)   # only suggested, since a vehicle's bus has these beside the IMU's
  receiver: gps|gnss|location|fix|pos|position|wgs 84   # may stand beside any name of the motion
  motion: lat|latitude|lon|lng|longitude|easting|northing|pos|position|speed|vel|course|(?<!angular )velocity

# What a receiver or the wheels give: the kind of unit, and the whole name but for its unit.
motion:
  latitude: [angle, lat|latitude]
  longitude: [angle, lon|lng|long|longitude]
  altitude: [length, alt|altitude|height]
  accuracy: [length, horizontal accuracy|h ?acc|eph]
  east: [speed, '(v|vel|velocity) ?(e|east)|east (vel|velocity)']
  north: [speed, '(v|vel|velocity) ?(n|north)|north (vel|velocity)']
  up: [speed, '(v|vel|velocity) ?(u|up)|up (vel|velocity)']
  down: [speed, '(v|vel|velocity) ?(d|down)|down (vel|velocity)']
  wheels: [speed, '(wheel|wheels|odom|odometry|forward) ?(speed|vel|velocity)']
  speed: [speed, '(ground ?|vehicle )?speed|spd|sog|velocity']
  course: [angle, '(ground )?course( over ground)?|cog|bearing|direction']
units:
  time:
    ms: ms|msecs?|millis|milliseconds?
    us: us|usecs?|micros|microseconds?
    ns: ns|nsecs?|nanos|nanosecs?|nanoseconds?
    s: s|secs?|seconds?
  gyro:
    mdeg/s: mdps|m ?deg( s)?
    deg/s: dps|degs|deg(rees?)?( per)?( s| sec| seconds?)?( 1)?
    rad/s: rads|radps|rad(ians?)?( per)?( s| sec| seconds?)?( 1)?
  accel:
    m/s2: m s ?2|m s s|ms ?2|mss|mps ?2|m sec ?2
    mg: mg
    g: g|gs|g s
  angle:
    deg: deg|degrees?|wgs 84
    rad: rad|radians?
  length:
    m: m|meters?|metres?
    ft: ft|feet
  speed:
    m/s: m s|ms|mps|m s 1|ms 1|m sec
    km/h: km h|kmh|kph|km hr
    cm/s: cm s|cms
    mm/s: mm s
    mph: mph
    knots: kn|kts?|knots?

# Known files. The first is taken for which all of these hold that it gives:
#   preamble  is found in the lines above the numbers
#   header    is found in the names, joined by commas
#   row       is the first row of numbers, joined by commas, in a file with no names; `layout` then names them
# Each may give:
#   names     finds the names in a header line that is no plain row
#   columns   whole names by what they hold, with the axis as the group; `only` leaves all others out, but the motion's
#   units     for columns that state none
#   scales    the key in the preamble whose value multiplies a column
#   wrap      the count at which its clock starts again
#   slowest   Hz; a lower rate puts the unit of its clock in doubt
#   down      its accelerometer reads −g upwards
devices:
  - name: a rostopic export
    header: ^(?=.*\bfield\.header\.stamp\b).*\bfield\.(angular_velocity\.x|magnetic_field\.x|latitude)(,|$)
    only: true
    columns: &ros_columns
      gyro: (?:.*[./])?angular_velocity[./]([xyz])
      accel: (?:.*[./])?linear_acceleration[./]([xyz])
      mag: (?:.*[./])?magnetic_field[./]([xyz])
      quat: (?!.*pose)(?:.*[./])?orientation[./]([xyzw])
      time: .*stamp([./_](sec|secs|nsec|nsecs|nanosec))?|t|time
      arrival: '%?time|__time|Time'
    units: {time: ns, arrival: ns, gyro: rad/s, accel: m/s2, length: m}
  - name: a ROS export   # bagpy and PlotJuggler
    header: (^|[,./])(angular_velocity|magnetic_field)[./]x(,|$)
    only: true
    columns: *ros_columns
    units: {gyro: rad/s, accel: m/s2, length: m}
  - name: ros2 topic echo of an Imu
    row: \d+,\d+,[^,]*(,[^,]+){37},?
    layout: sec,nanosec,_,qx,qy,qz,qw,_,_,_,_,_,_,_,_,_,gx,gy,gz,_,_,_,_,_,_,_,_,_,ax,ay,az,_,_,_,_,_,_,_,_,_
    units: {gyro: rad/s, accel: m/s2}
  - name: ros2 topic echo of a MagneticField
    row: \d+,\d+,([A-Za-z/][^,]*)?(,[^,]+){12},?
    layout: sec,nanosec,_,mx,my,mz,_,_,_,_,_,_,_,_,_
  - name: a PX4 export
    header: gyro_rad\[0\]|magnetometer_ga\[0\]
    only: true
    columns:
      gyro: gyro_rad\[(\d)\]
      accel: accelerometer_m_s2\[(\d)\]
      mag: magnetometer_ga\[(\d)\]
      time: timestamp
    units: {time: us, gyro: rad/s, accel: m/s2}
  - name: a Movella DOT export
    preamble: DeviceTag|OutputRate
    header: SampleTimeFine
    columns: {time: SampleTimeFine}
    units: {time: us, gyro: deg/s, accel: m/s2}
    wrap: 4294967296
  - name: an Xsens export
    preamble: (^|\n)//
    header: Acc_X.*Gyr_X
    columns: {time: SampleTimeFine, arrival: Year|Month|Day|Second}
    units: {time: 0.1ms, gyro: rad/s, accel: m/s2, length: m, speed: m/s}
    wrap: 4294967296
  - name: a file with Xsens's clock
    header: SampleTimeFine
    columns: {time: SampleTimeFine}
    units: {time: 0.1ms}
    slowest: 8
    wrap: 4294967296
  - name: a decoded flight controller's blackbox
    header: gyroADC\[0\]
    only: true
    columns: {gyro: 'gyroADC\[(\d)\].*', accel: 'accSmooth\[(\d)\].*', time: time\b.*}
    units: {time: us}
  - name: a Gyroflow log
    preamble: (GYROFLOW|CAMERA) IMU LOG
    units: {time: s, gyro: rad/s, accel: g}
    scales: {time: tscale, gyro: gscale, accel: ascale}
  - name: a Yost 3-Space log
    preamble: 'Data format: "%'
    names: '%\w+\(([^)]*)\)'
    units: {gyro: rad/s, accel: g}
  - name: a Bosch development board's log
    header: bm[a-z]\d+_g_x
    columns:
      gyro: bm[a-z]\d+_g_([xyz]).*
      accel: bm[a-z]\d+_a_([xyz]).*
      mag: bm[a-z]\d+_m_([xyz]).*
  - name: a Physics Toolbox export
    header: gFx
    only: true
    columns: {gyro: 'w([xyz])\b.*', accel: 'gF([xyz])\b.*', mag: 'B([xyz])\b.*', time: time.*}
    units: {time: s, gyro: rad/s, accel: g}
  - name: an OpenLog Artemis log
    header: rtcTime.*aX.*gX
    units: {gyro: deg/s, accel: mg}
  - name: a SensorLog export
    header: accelerometerAccelerationX
    only: true
    columns:
      gyro: gyroRotation([XYZ]).*
      accel: accelerometerAcceleration([XYZ]).*
      mag: magnetometer([XYZ]).*
      time: gyroTimestamp_sinceReboot.*
      arrival: loggingTime.*
    units: {time: s, gyro: rad/s, accel: g, angle: deg, length: m, speed: m/s}
    down: true
  - name: a Sensor Logger export
    header: ^time,seconds_elapsed,
    columns: {arrival: time}
    units: {gyro: rad/s, accel: m/s2, angle: deg, length: m, speed: m/s}
  - name: VectorNav's $VNYMR
    row: \$VNYMR(,[^,]+){12}
    layout: _,_,_,_,mx,my,mz,ax,ay,az,gx,gy,gz
    units: {gyro: rad/s, accel: m/s2}

<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The one message that the tests of /tf need, for ROS 2 wheels, which lack it.</description>
  <maintainer email="maintainers@mef-attitude.example">mef_attitude maintainers</maintainer>
  <license>Apache-2.0</license>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>

"""The attitude node."""

import signal
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from geometry_msgs.msg import QuaternionStamped
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import Trigger

from mef_attitude.errors import InputError
from mef_attitude.imu.filter import AttitudeFilter
from mef_attitude.imu.health import frame_notice, frames_notice
from mef_attitude.imu.parameter_file import NODE
from mef_attitude.intake import kinds
from mef_attitude.messages import cdr, motion
from mef_attitude.messages.inputs import DOUBLES, Input, inputs
from mef_attitude.messages.outputs import Outputs, Sample
from mef_attitude.messages.relay import Relay, latest_sample
from mef_attitude.ros import calibration_file, graph, spin
from mef_attitude.ros.arguments import Arguments, take_parameters
from mef_attitude.ros.declare import as_meant, declare
from mef_attitude.ros.diagnostics import Diagnostics
from mef_attitude.ros.input_topics import InputTopics, check_names
from mef_attitude.ros.placement import MEANWHILE, Placement
from mef_attitude.ros.publishers import Publishers
from mef_attitude.ros.unused_topics import UnusedTopics
from mef_attitude.ros.warmup import Warmup

INPUT_DEPTH = 2000  # rides out a pause of a second at 2 kHz
PLAYED_DEPTH = 200_000  # a player may run far ahead


class AttitudeNode(Node):
    def __init__(self, arguments: Arguments | None = None, **options: Any) -> None:
        super().__init__(NODE, automatically_declare_parameters_from_overrides=True, **options)
        arguments = arguments or Arguments()
        given, self._given_names, self._unused = declare(self, arguments)
        self._filter = AttitudeFilter(compiled=False, **given)
        self._outputs, sources = Outputs(self._filter.parameters), inputs(self._filter.parameters)
        check_names(self, sources, self._filter.parameters, [output.topic for output in self._outputs.topics])
        self._body_frames = [self._filter.parameters["base_frame"], ""]  # and the IMU's
        self._frames = {kinds.IMU: b"", kinds.MAG: b""}
        self._changes: list[bytes] = []  # the IMU's frame ids, as they have changed in this second
        self._relay: Relay | None = None
        self._rivals: list[str] = []
        self._played, self._samples = arguments.played, 0
        self.played_out = self.finished = False
        self._output_publishers = Publishers(self, self._outputs)
        self._diagnostics = Diagnostics(self, self._filter, patient=self._played is not None)
        self._placement = Placement(self, given)
        self._placed = {name: self._filter.parameters[name] for name in MEANWHILE}
        if self._placement.waiting:
            self._restart_with(MEANWHILE)
        for text in self._unused + self._output_publishers.missing:
            self._diagnostics.warn(text)

        self._simulated_time = self.get_parameter("use_sim_time").value
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/save_calibration", self._on_save_calibration)
        self.create_subscription(QuaternionStamped, "~/set_orientation", self._on_set_orientation, 10)
        self._topics = InputTopics(self, sources, self._callback_for, PLAYED_DEPTH if self._played else INPUT_DEPTH)
        self._unused_topics = UnusedTopics(self, self._filter.parameters)
        self.add_on_set_parameters_callback(self._on_parameters)
        self._warmup = Warmup(self)
        self._follow_warmup()
        self.create_timer(1.0, self._on_second, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _follow_warmup(self) -> None:
        if self._warmup.is_ready():
            self._filter.compile()

    def _restart_with(self, changes: dict[str, Any]) -> None:
        self._filter.restart_with(**changes)
        self._configure_outputs()

    def _configure_outputs(self) -> None:
        self._outputs.configure()
        self._relay = None

    def _on_second(self) -> None:
        """On a steady clock, so that the node still speaks when simulated time is not running."""
        self._follow_warmup()
        before, self._samples = self._samples, self._filter.engine.samples
        if not self.played_out:
            self._unused_topics.look()
            self._outputs.scene.warn(self._diagnostics.report(self._standing_troubles()))
            if self._samples == before:
                self._output_publishers.show_warning()
        elif self._samples == before:
            self.finished = True
            if self._played and self._samples < self._played:
                lost = f"{self._played - self._samples} of the bag's {self._played} samples were lost"
                self._diagnostics.warn(f"{lost}; lower rate:=, or use `mef-attitude replay`, which loses none")

    def _callback_for(self, source: Input) -> Callable[[bytes], None]:
        if source.kind == kinds.IMU:
            return self._sample_callback(source)
        return self._motion_callback(source) if source.is_motion else self._reading_callback(source)

    def _motion_callback(self, source: Input) -> Callable[[bytes], None]:
        message_type, kind, placement = source.type, source.kind, self._placement

        def on_motion(data: bytes) -> None:
            if (message := motion.read(data, message_type, kind, body_frames=self._body_frames)) is None:
                return self._warn_malformed(source)
            if kind == placement.antenna_kind and (place := placement.find_antenna(cdr.frame_id(data))):
                self._filter.place_antenna(place)
            sec, nanosec, (code, values) = message
            self._filter.feed(code, sec + nanosec * 1e-9, 0.0, values)
            return None

        return on_motion

    def _sample_callback(self, source: Input) -> Callable[[bytes], None]:
        publishers, clock, steady = self._output_publishers, self.get_clock(), time.monotonic_ns
        publish = publishers.publish_main

        def on_sample(data: bytes) -> None:
            now = steady()
            arrival = clock.now().nanoseconds if self._simulated_time else now
            if reply := (self._relay and self._relay.answer(data, arrival)) or self._answer(source, data, arrival):
                publish(reply)
                if now > publishers.idle_until and publishers.others_are_wanted(now):
                    publishers.publish_others(latest_sample(data, self._filter.engine))

        return on_sample

    def _answer(self, source: Input, data: bytes, arrival: int) -> bytes | None:
        """To any sample at all, in Python. Once two in a row have one frame id, a relay takes those like them."""
        if (message := cdr.read(data, cdr.IMU)) is None:
            self._warn_malformed(source)
            return None
        sec, nanosec, frame, doubles = message
        if self._placement.waiting and (place := self._placement.find(frame)) is not None:
            self._restart_with(self._placed | place)
        if frame != self._frames[kinds.IMU]:
            self._frames[kinds.IMU], self._changes = frame, [*self._changes[-2:], frame]
            self._body_frames[1], self._relay = frame.decode(errors="replace"), None
        elif Relay.suits(data, self._filter.engine) and not self._placement.waiting:
            self._relay = Relay(data, frame, source.code, self._filter.engine, self._outputs)
        code, values = source.extract(doubles)
        row = self._filter.feed(code, sec + nanosec * 1e-9, arrival * 1e-9, values)
        return self._outputs.imu(Sample(sec, nanosec, frame, doubles, row))

    def _reading_callback(self, source: Input) -> Callable[[bytes], None]:
        count, kind = DOUBLES[source.type], source.kind

        def on_reading(data: bytes) -> None:
            if (message := cdr.read(data, count)) is None:
                return self._warn_malformed(source)
            sec, nanosec, self._frames[kind], doubles = message
            code, values = source.extract(doubles)
            self._filter.feed(code, sec + nanosec * 1e-9, 0.0, values)
            return self._outputs.note(kind, values, doubles)

        return on_reading

    def _warn_malformed(self, source: Input) -> None:
        self._diagnostics.warn(f"messages on {source.topic} are not a whole {source.type}, and are skipped")

    def _standing_troubles(self) -> list[str]:
        parameters = self._filter.parameters
        imu_frame, mag_frame = (self._frames[kind].decode(errors="replace") for kind in (kinds.IMU, kinds.MAG))
        # A driver that is restarted shares its topic with its old self for a moment.
        rivals, self._rivals = self._rivals, graph.describe_rivals(self)
        changes, self._changes = self._changes, []
        troubles = [
            *self._unused,
            *(text for text in rivals if text in self._rivals),
            frames_notice(set(changes)) if len(changes) > 2 else None,
            self._placement.trouble(),
            self._warmup.trouble,
            *self._filter.declination_notices.values(),
            *self._output_publishers.missing,
            *self._topics.troubles(),
            *graph.describe_wrong_types(self, "~/set_orientation", [motion.QUATERNION_TYPE]),
            frame_notice(imu_frame, mag_frame, parameters),
        ]
        unusable = (parameters["base_frame"] or imu_frame).lstrip("/") in ("", parameters["fixed_frame"].lstrip("/"))
        if parameters["publish_tf"] and unusable and self._filter.engine.samples:
            troubles.append(
                "publish_tf needs an IMU frame id that is neither empty nor fixed_frame; set it in the driver"
            )
        return [text for text in troubles if text]

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._filter.reset()
        response.success, response.message = True, "the filter starts afresh at the next sample"
        return response

    def _on_save_calibration(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        parameters, found = self._filter.parameters, self._placement.found
        learnt = calibration_file.worth_saving(self._filter.learnt, parameters, self._given_names, found)
        try:
            file = parameters["calibration_file"]
            response.success, response.message = True, calibration_file.save(file, learnt, self._given_names)
        except InputError as error:
            response.success, response.message = False, str(error)
        return response

    def _on_set_orientation(self, message: QuaternionStamped) -> None:
        q = message.quaternion
        try:
            self._filter.set_orientation((q.w, q.x, q.y, q.z))
        except InputError:
            self._diagnostics.warn("set_orientation ignored a quaternion that is zero or not finite")

    def set_parameters_atomically(self, parameter_list: list[Any]) -> SetParametersResult:
        """Both parameter services come through here. Humble has no callback that may change a value."""
        present = self._filter.parameters
        return super().set_parameters_atomically([as_meant(c, present.get(c.name)) for c in parameter_list])

    def _on_parameters(self, changes: list[Any]) -> SetParametersResult:
        present = self._filter.parameters
        try:
            self._filter.set_parameters(**{c.name: c.value for c in changes if c.name in present})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._configure_outputs()
        self._simulated_time = next((c.value for c in changes if c.name == "use_sim_time"), self._simulated_time)
        return SetParametersResult(successful=True)


def main(args: Sequence[str] | None = None) -> int:
    def make_node() -> AttitudeNode:
        node = AttitudeNode(arguments)
        signal.signal(signal.SIGUSR1, lambda *_: setattr(node, "played_out", True))  # from replay.launch.py
        return node

    with ExitStack() as files:
        try:
            arguments = take_parameters(sys.argv if args is None else args, files)
        except InputError as error:
            return spin.fail(str(error))
        return spin.run(make_node, arguments.for_ros)


if __name__ == "__main__":
    sys.exit(main())

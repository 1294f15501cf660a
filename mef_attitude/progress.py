"""Long work says here how far it has come. Nothing hears it but a command that runs on a terminal."""

from dataclasses import dataclass


@dataclass
class Step:
    label: str = ""
    total: int = 0  # mostly samples, counted once for each pass over them; 0 if that is not known
    done: int = 0


current = Step()


def begin(label: str, total: int = 0) -> None:
    global current
    current = Step(label, total)


def advance(count: int) -> None:
    current.done += count

"""Making sure that Ctrl-C stops the command."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def never_lost() -> Iterator[None]:
    """Have Ctrl-C end the block with a KeyboardInterrupt, wherever it arrives.

    Python drops one that is raised in a finaliser or a weak reference's callback, and matplotlib
    runs many of those. Its compiled code may also turn one into a ValueError or a TypeError.
    """
    usual, pressed = sys.unraisablehook, False

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            # A new signal would be handled within this hook, and dropped in its turn.
            sys.setprofile(_interrupt_next_call)
        else:
            usual(dropped)

    # A shell starts a background job with the signal ignored, and it must stay so.
    if heeded := signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, handle)
    sys.unraisablehook = hook
    try:
        yield
    except Exception as error:
        if pressed:
            raise KeyboardInterrupt from error
        raise
    finally:
        if heeded:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = usual


def _interrupt_next_call(frame: FrameType, event: str, argument: object) -> None:
    if event == "call":
        raise KeyboardInterrupt  # Python also removes a profile function that raises.

"""What every rule runs. See runner.py."""

import signal
import sys

from histoclips.steps.warm_start import hand_over

if __name__ == "__main__":
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C, without a traceback from every job
    if (code := hand_over(sys.argv[1:])) is None:
        from histoclips.steps.runner import main

        code = main(sys.argv[1:])
    sys.exit(code)

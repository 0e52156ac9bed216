"""`python -m softmpc_ros.cli`."""

import sys

from softmpc_ros.cli import main

sys.exit(main())

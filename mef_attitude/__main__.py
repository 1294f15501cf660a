import sys

from mef_attitude.cli.main import main

sys.exit(main())

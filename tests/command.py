"""The words that start the command in a process of its own, for what the `subledger` fixture cannot show."""

import sys

COMMAND = [sys.executable, "-c", "import sys; from ledger.cli import main; sys.exit(main())"]

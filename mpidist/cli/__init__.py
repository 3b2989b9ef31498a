"""The command line: one file a subcommand, each with `configure(parser)` and `run(args)`."""

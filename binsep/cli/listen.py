"""`binsep listen`: prepare, serve and analyse a listening test."""

import typer

app = typer.Typer(no_args_is_help=True, help="Prepare, serve and analyse a listening test.")

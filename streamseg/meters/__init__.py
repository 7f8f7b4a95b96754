"""The live meters: what readings and commands do to them, and how they are saved."""

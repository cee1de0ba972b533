from commands import run as run

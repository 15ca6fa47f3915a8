"""The `skanticluster` command: it reads a spreadsheet, calls the library, and writes one."""

from .main import main

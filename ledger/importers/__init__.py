"""Importers turn a real-world file into events. Each of these says what a file is, for `Book.import_file`."""

from ledger.importers.kinds import CashFlows, Curves, Ecb, Eiopa, ScheduleP, Triangle, UsTreasury

__all__ = ["CashFlows", "Curves", "Ecb", "Eiopa", "ScheduleP", "Triangle", "UsTreasury"]

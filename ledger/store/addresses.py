"""Telling a file's path from a server's address, without ever repeating a password."""

import re

from ledger.store.application import Database
from ledger.store.errors import StoreError

_EXPECTED = "Expected a file's path, or an address such as postgresql://user@host:5432/database."


def open_database(address: str, lock_seconds: float) -> Database:
    # pathlib folds "//" into "/", so an address that went through it must still not become a file name.
    scheme = re.match(r"\s*([A-Za-z][\w+.:-]*?):/(/?)", address)
    if scheme and scheme[1].lower() in ("postgresql", "postgres"):
        try:
            from ledger.store.postgres import PostgresDatabase
        except ImportError:
            raise StoreError(
                "A book in PostgreSQL needs the postgres extra: pip install 'insurance-subledger[postgres]'"
            ) from None
        return PostgresDatabase("postgresql://" + address[scheme.end() :].strip(), lock_seconds)
    if scheme and len(scheme[1]) > 1 and (scheme[2] or "@" in address):  # One letter is a Windows drive.
        raise StoreError(f"A book cannot be kept at a {scheme[1]}:// address. {_EXPECTED}")
    if re.search(r"\b(password|dbname)\s*=", address):
        raise StoreError(f"A book cannot be named by a keyword connection string. {_EXPECTED}")
    if not address.strip() or "\0" in address:
        raise StoreError(f"The book's name is blank or unreadable. {_EXPECTED}")
    from ledger.store.sqlite import SQLiteDatabase

    return SQLiteDatabase(address, lock_seconds)

"""The floor: the least that any program storing a CSV file's rows must do. Usage: floor.py CSV DATABASE"""

import csv
import json
import sqlite3
import sys

if __name__ == "__main__":
    with open(sys.argv[1], newline="") as file, sqlite3.connect(sys.argv[2]) as database:
        database.execute("CREATE TABLE events (number INTEGER PRIMARY KEY, state TEXT)")
        rows = ((json.dumps(row),) for row in csv.DictReader(file))
        database.executemany("INSERT INTO events (state) VALUES (?)", rows)

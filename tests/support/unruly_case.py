"""In place of the program that analyzes a row: it does what the row's ID says, and notes each attempt."""

import json
import os
import sys
import time
from pathlib import Path

order = json.load(sys.stdin)
log = Path(order["folder"]).parents[1] / f"{order['id']}.log"
with log.open("a") as file:
    print(os.getpid(), os.environ["OPENBLAS_NUM_THREADS"], file=file)
if order["id"] == "always dies" or (order["id"] == "dies once" and len(log.read_text().splitlines()) == 1):
    os._exit(9)
if order["id"] == "endless":
    time.sleep(600)
print(json.dumps("It is too short." if order["id"] == "refused" else None))

"""Writes a synthetic profile with a map from 512 values to 96, for the readings that exchange.c makes up.

python make_profile.py FILE
"""

import hashlib
import math
import random
import struct
import sys
from pathlib import Path

INPUTS, OUTPUTS = 512, 96
SCALE, MAX_DISTANCE, RADIUS = 0.3, 0.3, 30.0
# The odd length leaves the map misaligned.
MODEL = b"synthetic oscillators"

rng = random.Random(1)
mean = [200_000.0 + 8 * at for at in range(INPUTS)]
# A chip's values lie evenly within 1,024 of the mean, so these weights give each output a variance of 1.
weights = [rng.gauss(0, math.sqrt(3 / INPUTS) / 1024) for _ in range(INPUTS * OUTPUTS)]

header = struct.pack("<4s3I2dI60x", b"TLP\x01", INPUTS, 0, OUTPUTS, SCALE, MAX_DISTANCE, len(MODEL))
body = header + MODEL + struct.pack(f"<{1 + len(mean) + len(weights)}f", RADIUS, *mean, *weights)
Path(sys.argv[1]).write_bytes(body + hashlib.sha256(body).digest())

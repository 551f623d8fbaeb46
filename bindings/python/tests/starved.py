"""Makes every kind of call with less and less memory. Each must succeed or raise MemoryError. For test_host.py."""

import ctypes
import resource
import sys
import warnings

import numpy as np

import trilattice as tl
from support import OTHER_SECRET, PROFILE, SECRET, TERMINAL, again, chips, make_scheme, people

libc = ctypes.CDLL(None)
libc.malloc.restype, libc.free.argtypes = ctypes.c_void_p, [ctypes.c_void_p]
blocks = (ctypes.c_void_p * 100_000)()


def starved(call, spare):
    """Whether the call succeeds once all but `spare` bytes of the heap are taken."""
    with open("/proc/self/statm") as file:
        used = int(file.read().split()[0]) * resource.getpagesize()
    reserve, count = libc.malloc(spare), 0
    resource.setrlimit(resource.RLIMIT_AS, (used + spare + (1 << 16), resource.RLIM_INFINITY))
    try:
        for size in (1 << 20, 1 << 14, *range(1024, 0, -16)):
            while block := libc.malloc(size):
                blocks[count], count = block, count + 1
        libc.free(reserve)
        call()
        return True
    except MemoryError:
        return False
    finally:
        resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        for place in range(count):
            libc.free(blocks[place])


scheme, other, same = make_scheme(), make_scheme(OTHER_SECRET), np.tile(people(1), (2000, 1))
records, key, signature = scheme.generate_batch(same).records, scheme.keygen(same[0]), scheme.sign(same[0], b"")
labels, bad = np.arange(200) // 2, np.full_like(same, np.nan)
calibrator = tl.Calibrator(again(people(100)[labels]), labels)
names, record = [f"person {row}" for row in range(300)], TERMINAL.generate(same[0]).record
gallery, store = tl.Gallery(TERMINAL, secret=SECRET), tl.Store.create(sys.argv[1], PROFILE, secret=SECRET)
readings, chip = chips(40, 16)
warnings.simplefilter("ignore")
CALLS = {
    "Profile": lambda: str(tl.Scheme.from_profile(PROFILE.with_model("m"), secret=SECRET).profile),
    "merge": lambda: scheme.merge(same),
    "calibrate": lambda: tl.calibrate(readings, chip, for_keys=True, false_reject_rate=0.1, max_pairs=1000),
    "put": lambda: [gallery.put(name, gallery.seal(name, [record] * 2)) for name in names],
    "Gallery": lambda: tl.Gallery(TERMINAL, secret=SECRET).reseal("a", gallery.seal("a", record), old=gallery),
    "hits": lambda: gallery.identify_batch(same[:5], limit=300),
    "enrol_batch": lambda: store.enrol_batch(names, same[:300], existing="replace"),
    "login": lambda: gallery.enrol_response(
        "a", bytes(16), TERMINAL.respond(tl.server_key(SECRET), bytes(16), same[0])
    ),
    "lookalikes": lambda: gallery.lookalikes(names[:20]),
    "Store": lambda: tl.Store.open(sys.argv[1], secret=SECRET).identify(same[0]),
    "check": lambda: (store.check(), store.ids()),
    "Store.rekey": lambda: store.rekey(SECRET),
    "Lattice": lambda: tl.Lattice(5000),
    "Scheme": lambda: make_scheme(dim=5000),
    "closest_batch": lambda: scheme.lattice.closest_batch(bad, threads=2, on_error="skip"),
    "to_lattice": lambda: scheme.lattice.to_lattice(same),
    "generate": lambda: scheme.generate(same[0]),
    "generate_batch": lambda: scheme.generate_batch(same, threads=2),
    "reproduce": lambda: scheme.reproduce(same[0], records[0]),
    "rekey": lambda: other.rekey(records, old=scheme),
    "identify": lambda: scheme.identify(same[0], records, limit=2000),
    "identify_batch": lambda: scheme.identify_batch(same[:10], records, limit=2000),
    "sign": lambda: scheme.verify(key, b"", scheme.sign(same[0], b"")),
    "identify_signer": lambda: scheme.identify_signer(key * 50, b"", signature),
    "distances": calibrator.distances,
    "sweep": lambda: calibrator.sweep(max_distance=0.5, scales=[0.5] * 3),
}

for name, call in CALLS.items():
    print(name, flush=True)
    call()
    outcomes = [starved(call, spare) for spare in (0, *(1 << bits for bits in range(8, 25)))]
    assert outcomes[-1] and not outcomes[0], outcomes

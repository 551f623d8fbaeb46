"""Has numpy and pandas write the files in written/, which the tests read: python cli/tests/write_files.py

Each holds the same four vectors of five values. tests/command/written.rs says what a name's prefix means.
"""

import base64
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent / "written"
WHOLE = (7 * np.arange(4)[:, None] + 3 * np.arange(5)) % 23 + 1
VALUES = (WHOLE - 9) / 4 + 0.125
NAMES = ["Zoë", 'Lee, "Ann"', "Zoë", "007"]
NUMBERS = [12, 7, 12, 900]


def write_arrays() -> None:
    for dtype in ["<f2", ">f2", "<f4", ">f4", "<f8", ">f8", "<f16"]:
        order = "big" if dtype[0] == ">" else "little"
        np.save(FOLDER / f"values-{dtype[1:]}-{order}.npy", VALUES.astype(dtype))
    for dtype in ["i1", ">i2", "<i4", ">i8", "u1", "<u2", ">u4", "<u8"]:
        np.save(FOLDER / f"whole-{dtype[-2:]}.npy", WHOLE.astype(dtype))
    for version in [2, 3]:
        with (FOLDER / f"values-version{version}.npy").open("wb") as file:
            np.lib.format.write_array(file, VALUES, version=(version, 0))
    np.save(FOLDER / "values-fortran.npy", np.asfortranarray(VALUES, dtype=">f4"))
    np.save(FOLDER / "values-batched.npy", VALUES[:, None])
    np.save(FOLDER / "values-batched-fortran.npy", np.asfortranarray(VALUES[:, None]))
    np.save(FOLDER / "first.npy", VALUES[0])
    np.savetxt(FOLDER / "first.txt", VALUES[0])
    for bits in [16, 32, 64]:
        VALUES.astype(f"<f{bits // 8}").tofile(FOLDER / f"values-raw.f{bits}")
    counts = np.full((4, 1), 5, "<i4")
    np.hstack([counts, VALUES.astype("<f4").view("<i4")]).tofile(FOLDER / "values-counted.fvecs")
    np.hstack([counts.view("u1"), WHOLE.astype("u1")]).tofile(FOLDER / "whole-counted.bvecs")
    np.savetxt(FOLDER / "values-savetxt.txt", VALUES)
    np.savetxt(FOLDER / "values-padded.txt", VALUES, fmt="%9.3f", header="run 2 of 3", footer="end")
    np.savetxt(FOLDER / "values-comment.csv", VALUES, fmt="%g", delimiter=",", header="a,b,c,d,e")
    np.savetxt(FOLDER / "whole-savetxt.tsv", WHOLE, fmt="%d", delimiter="\t")


def write_frames() -> None:
    frame = pd.DataFrame(VALUES)
    frame.to_csv(FOLDER / "values-pandas.csv")
    frame.to_csv(FOLDER / "values-no-index.csv", index=False)
    frame.to_csv(FOLDER / "values-no-header.csv", header=False)
    frame.to_csv(FOLDER / "values-german.csv", sep=";", decimal=",", encoding="utf-8-sig")
    frame.to_csv(FOLDER / "values-quoted-commas.csv", decimal=",")
    frame.set_axis([9, 2, 30, 4]).to_csv(FOLDER / "values-filtered.tsv", sep="\t")
    frame.reset_index().to_csv(FOLDER / "values-reset.csv")
    pd.read_csv(FOLDER / "values-pandas.csv").to_csv(FOLDER / "values-twice.csv")
    pd.DataFrame(WHOLE).to_csv(FOLDER / "whole-pandas.csv")
    (FOLDER / "values-to-string.txt").write_text(frame.add_prefix("e").to_string(index=False))

    frame.set_axis(NAMES).to_csv(FOLDER / "named-index.csv")
    frame.set_axis(NAMES).to_csv(FOLDER / "named-bare.csv", header=False)
    frame.set_axis(NAMES).to_csv(FOLDER / "named-spaces.txt", sep=" ", header=False)
    named = frame.assign(label=NAMES)
    named.to_csv(FOLDER / "named-last.csv")
    named.to_csv(FOLDER / "named-quoted.csv", quoting=1, lineterminator="\r\n")
    named.to_csv(FOLDER / "named-utf16.txt", sep="\t", encoding="utf-16", index=False)
    named.to_csv(FOLDER / "named-utf16-unmarked.csv", encoding="utf-16-be", index=False)
    named.to_csv(FOLDER / "named-cp1252.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    frame.add_prefix("e").assign(age=41.5, path="a/b.jpg", person=NAMES).to_csv(FOLDER / "named-extras.csv")
    frame.assign(label=NUMBERS).to_csv(FOLDER / "numbered-last.csv", index=False)
    frame.set_axis(pd.Index(NUMBERS, name="subject_id")).to_csv(FOLDER / "numbered-index.csv")
    cells = {
        "lists": VALUES.tolist(),
        "scalars": [list(row) for row in VALUES.astype("f4")],
        "arrays": list(VALUES),
        "one-array": [[row] for row in VALUES.astype("f4")],
        "tuples": [tuple(row) for row in VALUES.tolist()],
    }
    with np.printoptions(linewidth=24):
        for kind, vectors in cells.items():
            pd.DataFrame({"who": NAMES, "embedding": vectors}).to_csv(FOLDER / f"named-{kind}.csv")


def write_json() -> None:
    packed = pd.DataFrame({"name": NAMES, "embedding": list(VALUES)}, index=[9, 2, 30, 4])
    for orient in ["columns", "index", "records", "table", "values"]:
        packed.to_json(FOLDER / f"named-{orient}.json", orient=orient)
    packed.to_json(FOLDER / "named-lines.jsonl", orient="records", lines=True)
    packed.to_json(FOLDER / "bad-split.json", orient="split")
    wide = pd.DataFrame(VALUES)
    wide.to_json(FOLDER / "values-values.json", orient="values", indent=1)
    wide.to_json(FOLDER / "bad-columns.json")
    wide.assign(name=NAMES).to_json(FOLDER / "named-wide-columns.json")
    wide.assign(label=NUMBERS).to_json(FOLDER / "numbered-wide.json", orient="records")
    wide.assign(label=NAMES).to_json(FOLDER / "named-wide-values.json", orient="values")
    pd.DataFrame({"id": NUMBERS, "embedding": list(VALUES)}).to_json(FOLDER / "numbered-columns.json")
    lists = json.dumps({"encodings": VALUES.tolist(), "names": NAMES}, ensure_ascii=False, indent=1)
    (FOLDER / "named-lists-utf16.json").write_text(lists, "utf-16")


def write_archives() -> None:
    np.savez(FOLDER / "values-alone.npz", VALUES)
    np.savez(FOLDER / "named-stored.npz", names=NAMES, embeddings=VALUES, threshold=0.6)
    np.savez_compressed(FOLDER / "named-compressed.npz", VALUES, NAMES)
    np.savez_compressed(FOLDER / "numbered-fortran.npz", X=np.asfortranarray(VALUES), y=NUMBERS)
    np.savez_compressed(FOLDER / "split.npz", VALUES[:3], NAMES[:3], VALUES[3:], NAMES[3:])
    np.savez(FOLDER / "values-pickled-labels.npz", VALUES, np.array(NAMES, dtype=object))
    np.savez_compressed(FOLDER / "bad-expanding.npz", np.zeros((2100, 1024)))


def write_labels() -> None:
    np.save(FOLDER / "names-unicode.npy", np.array(NAMES))
    np.save(FOLDER / "names-bytes.npy", np.array([name.encode() for name in NAMES]))
    pd.Series(NAMES).to_csv(FOLDER / "names-series.csv", index=False)
    pd.DataFrame({"age": 30, "name": NAMES}).to_csv(FOLDER / "names-frame.csv")
    (FOLDER / "names-list.json").write_text(json.dumps(NAMES))
    np.save(FOLDER / "numbers-i8.npy", np.array(NUMBERS))
    np.save(FOLDER / "numbers-column.npy", np.array(NUMBERS, ">f4")[:, None])
    np.array(NUMBERS, "<u4").tofile(FOLDER / "numbers-raw.u32")
    np.savetxt(FOLDER / "numbers-savetxt.txt", NUMBERS, fmt="%d")


def write_refused() -> None:
    np.save(FOLDER / "bad-pickle.npy", np.array([[1.0], [2.0, 3.0]], dtype=object))
    np.save(FOLDER / "bad-complex.npy", VALUES.astype("c8"))
    np.save(FOLDER / "bad-structured.npy", np.zeros(2, [("x", "f4", 5)]))
    np.save(FOLDER / "bad-cube.npy", np.zeros((2, 2, 2), "f4"))
    np.save(FOLDER / "bad-empty.npy", np.zeros((0, 5)))
    for protocol in [0, 2, 5]:
        name = "bad-protocol0.pkl" if protocol == 0 else f"bad-protocol{protocol}.dat"
        (FOLDER / name).write_bytes(pickle.dumps(VALUES.tolist(), protocol))
    encoded = [base64.b64encode(row.tobytes()).decode() for row in VALUES]
    pd.DataFrame({"id": NUMBERS, "embedding": encoded}).to_csv(FOLDER / "bad-base64.csv")
    with (FOLDER / "bad-twice.npy").open("wb") as file:
        np.save(file, VALUES)
        np.save(file, VALUES)
    (VALUES / 3).tofile(FOLDER / "bad-doubles.f32")
    holed = np.where(WHOLE == 14, np.nan, VALUES)
    np.save(FOLDER / "bad-nan.npy", holed)
    pd.DataFrame(holed).to_csv(FOLDER / "bad-nan.csv")
    pd.DataFrame({"embedding": [np.ones(1001) / 2] * 2}).to_csv(FOLDER / "bad-shortened.csv")
    pd.DataFrame(WHOLE).to_csv(FOLDER / "bad-whole-header.csv", index=False)


if __name__ == "__main__":
    write_arrays()
    write_frames()
    write_json()
    write_archives()
    write_labels()
    write_refused()

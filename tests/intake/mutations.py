"""Damage for the fuzz tests."""

PIECES = [
    *(piece.encode() for piece in ',;\t"\n\r-.%(){}[]:#=0é٣²'),
    *(b"\xff", b"\0", b"1e99", b"9" * 45, b"NaN", b"Total", b"2299", b"1900", b"999", b"\n\n", b",,,"),
]


def mutated(data, chance):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        piece = chance.choice([b"", chance.choice(PIECES), chance.choice(PIECES), data[at : at + 30]])
        data = data[:at] + piece + data[at + chance.choice([0, 0, 1, 1, 1, 2, 4, 20]) :]
    return data[: chance.randrange(len(data) + 1)] if chance.random() < 0.1 else data

"""Text in any common encoding, as UTF-8 with Unix line ends."""

import codecs
import re
import unicodedata

from ledger.intake.files import File, FilePath, load
from ledger.intake.limits import MOST_SETTINGS_BYTES
from ledger.intake.problems import quoted, refusal
from projections.option_names import option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "big5",
    "cp949",
]
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9][a-z]")
"""What Windows-1252 text does not hold: runs of accents, unassigned bytes, superscripts inside a word."""
_ACCENTED_WORD = re.compile(r"\w*[^\x00-\x7f]+\w*")
_FENCE = re.compile(rb"```\w*(?=\n)")
"""Text copied from a chat or a web page can bring its Markdown fence along."""
_SAMPLE = 1 << 20


def utf8_text(file: File, encoding: str | None, remedy: str = "") -> tuple[bytes, list[str]]:
    """Give the file's text and any warning about how it was decoded."""
    data, warnings = file.data, []
    remedy = remedy or f"save it as UTF-8, or give {option('--encoding')}"
    encoding = _marked(data) or encoding or _wide(data)
    if encoding:
        data = _decode(file, encoding, remedy).encode(errors="replace")
    elif not data.isascii() and not _is_utf8(data):
        encoding = _code_page(file, remedy)
        text = _decode(file, encoding, remedy)
        word = _ACCENTED_WORD.search(text)
        warnings.append(
            f"{file.name} is not UTF-8, so it was read as {encoding}, which gives "
            f"{quoted(word[0] if word else '')}. If that is wrong, name the encoding with "
            f"{option('--encoding')}."
        )
        data = text.encode()
    if not data.isascii():
        # Files that were joined together keep each part's byte-order mark, and macOS splits accents off.
        data = unicodedata.normalize("NFC", data.replace(codecs.BOM_UTF8, b"").decode()).encode()
    if b"\r" in data:
        data = _with_plain_line_ends(data)
    if (zero := data.find(b"\0")) >= 0:
        raise refusal(
            file.name, "holds zero bytes: it is damaged, or not text", data.count(b"\n", 0, zero) + 1
        )
    if fenced := _FENCE.match(data):
        data = data[fenced.end() :].rstrip().removesuffix(b"```")
    return data.removesuffix(b"\x1a"), warnings


def read_text(path: FilePath) -> str:
    """Read a file of settings, such as a chart or a mapping."""
    file = load(path)
    if len(file.data) > MOST_SETTINGS_BYTES:
        raise refusal(file.name, f"is over the limit of {MOST_SETTINGS_BYTES:,} bytes for a file of settings")
    return utf8_text(file, None, "save it as UTF-8")[0].decode().replace("\u00a0", " ")


def _with_plain_line_ends(data: bytes) -> bytes:
    without = data.translate(None, b"\r")
    if len(data) - len(without) == data.count(b"\r\n"):  # As Windows writes them, and the quicker way.
        return without
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark by the zero half of each Latin character."""
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _code_page(file: File, remedy: str) -> str:
    """Only Western text is taken on trust. Other code pages fit each other's bytes too well to tell apart."""
    lines = b"\n".join(line for line in file.data.splitlines() if not line.isascii())[:_SAMPLE]
    as_utf8 = lines.decode(errors="replace")
    faults = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) >= 2 * faults:
        return "utf-8"  # Mostly UTF-8, so it is damaged or mixed: decoding will name the line.
    if not _NOT_WESTERN.search(lines):
        return "cp1252"
    from charset_normalizer import from_bytes

    likely = [match.encoding for match in from_bytes(lines, cp_isolation=_CODE_PAGES)][:3] or ["cp1252"]
    line = file.data.count(b"\n", 0, file.data.find(lines.partition(b"\n")[0])) + 1
    cause = f"is not UTF-8, and may be {' or '.join(likely)}; {remedy}"
    raise refusal(file.name, cause, line)


def _decode(file: File, encoding: str, remedy: str) -> str:
    try:
        return file.data.decode(encoding)
    except UnicodeDecodeError as error:
        line = file.data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"is not {encoding} text, or is cut short; {remedy}"
        raise refusal(file.name, cause, line) from None
    except (LookupError, ValueError):
        raise refusal(
            file.name, f"{option('--encoding')} {quoted(encoding)} is unknown; try utf-8 or cp1252"
        ) from None

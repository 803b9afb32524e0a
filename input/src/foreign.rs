//! Recognises the files that are given by mistake where a text is wanted.

/// As many first bytes as [`explain`] looks at.
pub(crate) const HEAD_BYTES: u64 = 512;

/// Where a tar archive has its signature, after its first member's name.
const TAR_SIGNATURE_AT: usize = 257;

const SIGNATURES: [(&[u8], &str); 11] = [
    (b"PK\x03\x04", "it is a zip archive or a spreadsheet; unpack it, or save it as text"),
    (b"7z\xbc\xaf\x27\x1c", "it is a 7z archive; unpack it first"),
    (b"Rar!\x1a\x07", "it is a RAR archive; unpack it first"),
    (b"\xfd7zXZ\x00", "it is compressed with xz; unpack it, or use gzip or zstd"),
    (b"\x04\x22\x4d\x18", "it is compressed with lz4; unpack it, or use gzip or zstd"),
    (b"\x1f\x8b", "it is compressed twice; unpack it once"),
    (b"%PDF-", "it is a PDF document"),
    (b"\x7fELF", "it is an executable program"),
    (b"\xff\xfe\x00\x00", "it is UTF-32; save it as UTF-8"),
    (b"\x00\x00\xfe\xff", "it is UTF-32; save it as UTF-8"),
    (
        b"version https://git-lfs.",
        "it is only Git LFS's pointer to the file; fetch that with `git lfs pull`",
    ),
];

/// What a file that starts with `head` is, and what to do about it, if it is no text for us.
pub(crate) fn explain(head: &[u8]) -> Option<&'static str> {
    if let Some((_, advice)) = SIGNATURES.iter().find(|(start, _)| head.starts_with(start)) {
        return Some(advice);
    }
    let start = head.trim_ascii_start().to_ascii_lowercase();
    let tar_signature = head.get(TAR_SIGNATURE_AT..).unwrap_or_default();
    if tar_signature.starts_with(b"ustar") && head.contains(&0) {
        Some("it is a tar archive; unpack it with `tar -xf`, and name one of its files")
    } else if head.starts_with(b"BZh") && head.get(4..10) == Some(b"1AY&SY") {
        Some("it is compressed with bzip2; unpack it, or use gzip or zstd")
    } else if start.starts_with(b"<!doctype html") || start.starts_with(b"<html") {
        Some("it is a web page; download the raw file that the page shows")
    } else if matches!(head, [1..=0x7f, 0, 1..=0x7f, 0, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..]) {
        Some("it seems to be UTF-16 without a byte-order mark; save it as UTF-8, or with the mark")
    } else {
        None
    }
}

/// Whether bytes that are not UTF-8 are no text in any other code page either. Damage leaves a
/// stray control byte in a text, while one in ten of random bytes is one.
pub(crate) fn is_binary(bytes: &[u8]) -> bool {
    // Logs have escapes for their colours.
    let is_odd = |&&byte: &&u8| byte.is_ascii_control() && !b"\t\n\x0c\r\x1b".contains(&byte);
    bytes.iter().filter(is_odd).count() > (bytes.len() / 32).max(1)
}

//! Quantities and files in the forms that people produce.

use std::fmt::Debug;
use std::io::{Cursor, Write};
use std::str::FromStr;

use gutenberg_input::*;

fn refusal<T: FromStr<Err = QuantityError> + Debug>(text: &str) -> String {
    text.parse::<T>().unwrap_err().to_string()
}

fn lines_of(bytes: Vec<u8>) -> Result<Vec<String>, InputError> {
    let mut lines = Lines::from_reader("sample.txt", Cursor::new(bytes))?;
    let mut texts = Vec::new();
    while let Some(line) = lines.next_line()? {
        texts.push(line.text.to_owned());
    }
    Ok(texts)
}

#[test]
fn spellings_of_one_quantity_agree() {
    for text in ["80000", "80_000", "8e4", "80k", " 80 K ", "0.08M", "+80000.0"] {
        assert_eq!(text.parse(), Ok(Count(80_000)), "{text}");
        assert_eq!(text.parse(), Ok(Rate(80_000.0)), "{text}");
    }
    for text in ["500us", "500 µs", "500μs", "0.5ms", "5e-4s", "500US"] {
        assert_eq!(text.parse(), Ok(Time::from_us(500)), "{text}");
    }
    assert_eq!("0.5MiB".parse(), Ok(Size { bytes: 512 << 10 }));
    assert_eq!("160GB/s".parse(), Ok(Bandwidth { bytes_per_second: 160_000_000_000 }));
    assert_eq!("2.4GHz".parse(), Ok(Frequency { hertz: 2_400_000_000 }));
    assert_eq!("99.9 %".parse(), Ok(Share(0.999)));
}

#[test]
fn ambiguous_or_wrong_quantities_name_the_cause() {
    for (message, cause) in [
        (refusal::<Count>("1,000"), "comma"),
        (refusal::<Count>("5m"), "milli or million"),
        (refusal::<Count>("1.5"), "fraction"),
        (refusal::<Count>("1e30"), "too large"),
        (refusal::<Time>("500"), "no unit"),
        (refusal::<Time>("5m"), "ms or min"),
        (refusal::<Time>("5KiB"), "ps, ns, us, ms, s"),
        (refusal::<Size>("512KB"), "1024"),
        (refusal::<Bandwidth>("160Gb/s"), "bits or bytes"),
        (refusal::<Share>("50"), "more than the whole"),
        (refusal::<Rate>("-1"), "negative"),
        (refusal::<Number>("NaN"), "not a number"),
        (refusal::<Number>("1e999"), "too large"),
    ] {
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_tables_numbers_keep_every_digit() {
    for (text, expected) in [
        ("1700000000123456789", Some((1_700_000_000_123_456_789_000, true))),
        ("1700000000.123456789", Some((1_700_000_000_123, false))),
        ("512.0", Some((512_000, true))),
        ("1.5E+3", Some((1_500_000, true))),
        (".5", Some((500, false))),
    ] {
        assert_eq!(parse_scaled(text, 1000), expected, "{text}");
    }
    for text in ["", "-1", "1,5", "5k", "1e", "1e99", "20240131_120000", "2024-01-31"] {
        assert_eq!(parse_scaled(text, 1000), None, "{text}");
    }
}

#[test]
fn written_quantities_read_back_exactly() {
    for amount in [0, 1, 10, 833, 1000, 1536, 2_400_000_000, 1 << 40, u64::MAX] {
        let (time, size) = (Time { ps: amount }, Size { bytes: amount });
        assert_eq!(time.to_string().parse(), Ok(time));
        assert_eq!(size.to_string().parse(), Ok(size));
    }
    assert_eq!(Frequency { hertz: 2_400_000_000 }.to_string(), "2.4GHz");
}

#[test]
fn extreme_numbers_are_written_with_an_exponent() {
    for text in ["1.1e102", "3e-200", "0", "80000", "0.001"] {
        assert_eq!(text.parse::<Rate>().unwrap().to_string(), text);
    }
}

#[test]
fn every_encoding_gives_the_same_lines() {
    let text = "\u{feff}a µ\r\n\r\n𝄞\rlast";
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        text.into(),
        gzip.finish().unwrap(),
        zstd::encode_all(&utf16[..], 1).unwrap(),
        text[3..].into(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        assert_eq!(lines_of(bytes).unwrap(), ["a µ", "", "𝄞", "last"]);
    }
}

fn in_utf16(units: impl IntoIterator<Item = u16>) -> [Vec<u8>; 2] {
    let units: Vec<u16> = units.into_iter().collect();
    [u16::to_le_bytes, u16::to_be_bytes]
        .map(|order| units.iter().copied().flat_map(order).collect())
}

#[test]
fn characters_survive_the_ends_of_buffers_and_a_mark_alone_is_an_empty_file() {
    let text = format!("\u{feff}{}", "𝄞µa\r\n".repeat(50_000));
    for bytes in in_utf16(text.encode_utf16()) {
        assert_eq!(lines_of(bytes).unwrap(), ["𝄞µa"; 50_000]);
    }
    for mark in in_utf16([0xfeff]).into_iter().chain(["\u{feff}".into()]) {
        assert_eq!(lines_of(mark).unwrap(), [""; 0]);
    }
}

#[test]
fn utf16_without_a_mark_is_told_how_to_be_saved() {
    for bytes in in_utf16("key,op\n".encode_utf16()) {
        let message = lines_of(bytes).unwrap_err().to_string();
        assert!(message.starts_with("sample.txt: "), "{message}");
        assert!(message.contains("UTF-16 without a byte-order mark; save it as"), "{message}");
    }
}

#[test]
fn damage_is_an_error_in_every_encoding() {
    let start = || "\u{feff}ok\nkey".encode_utf16();
    let lone_halves = [0xd834, 0xdd1e].map(|half| in_utf16(start().chain([half, 0x61, 0x0a])));
    let cut_in_a_pair = in_utf16(start().chain([0xd834]));
    let cut_in_a_unit = in_utf16(start()).map(|bytes| bytes[..bytes.len() - 1].to_vec());
    for bytes in [lone_halves, [cut_in_a_pair, cut_in_a_unit]].concat().concat() {
        let message = lines_of(bytes).unwrap_err().to_string();
        assert!(message.starts_with("sample.txt:2: the line's UTF-16 is damaged"), "{message}");
    }
    let message = lines_of(b"\xef\xbb\xbfok\nk\xffy".into()).unwrap_err().to_string();
    assert!(message.starts_with("sample.txt:2: the line is not UTF-8"), "{message}");
    for text in ["k\u{fffd}y", "\u{feff}k\u{fffd}y"] {
        assert_eq!(lines_of(text.into()).unwrap(), ["k\u{fffd}y"]);
    }
}

#[test]
fn damaged_files_name_the_file_and_line() {
    let message = |bytes: &[u8]| lines_of(bytes.to_vec()).unwrap_err().to_string();
    assert!(message(b"ok\n\xb5s\n").starts_with("sample.txt:2: the line is not UTF-8"));
    assert!(message(&vec![b'x'; 2 * LINE_BYTES_MAX]).contains("longer than the limit"));
    let packed = zstd::encode_all(&b"one\ntwo\n"[..], 1).unwrap();
    assert!(message(&packed[..packed.len() - 2]).contains("cannot read"));
}

#[test]
fn binary_data_is_told_from_text_in_another_code_page() {
    let message = |bytes: &[u8]| lines_of(bytes.to_vec()).unwrap_err().to_string();
    let packets = b"gem5\x08\x0a\x02id\x18\x80\xa0\x94\x1d\x07\x08\xd0\x0f\x10\x04\x18\x40";
    let picture = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\x10";
    let noise = |seed: u32| (1..600).map(move |step: u32| ((step + seed).pow(3) % 255 + 1) as u8);
    let noises = (0..50).map(|seed| noise(seed).collect::<Vec<_>>());
    for binary in noises.chain([packets.to_vec(), picture.to_vec()]) {
        assert!(message(&binary).ends_with("found binary data"), "{binary:x?}");
    }
    for text in [
        &b"key;op\r\nM\xfcller;get\r\n"[..],
        b"\x1b[1m\x93caf\xe9\x94\x1b[0m\t1\n\x1a",
        b"a,get\nb\xff\x01,set\nc,get\n",
        b"cut in a character \xe2\x82",
    ] {
        assert!(message(text).contains("save the file as UTF-8"), "{text:x?}");
    }
}

#[test]
fn only_close_words_are_suggested() {
    assert_eq!(suggest("stakcs", ["profile", "stacks"]), Some("stacks"));
    assert_eq!(suggest("colour", ["profile", "stacks"]), None);
}

#[test]
fn a_file_of_another_kind_is_called_what_it_is() {
    let mut tar = vec![0; 1024];
    tar[..5].copy_from_slice(b"trace");
    tar[257..262].copy_from_slice(b"ustar");
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&tar).unwrap();
    for (bytes, kind) in [
        (gzip.finish().unwrap(), "a tar archive; unpack it"),
        (zstd::encode_all(&tar[..], 1).unwrap(), "a tar archive"),
        (tar, "a tar archive"),
        (b"\xfd7zXZ\x00\x00\x04".into(), "xz"),
        (b"BZh91AY&SY\x01".into(), "bzip2"),
        (b"PK\x03\x04\x14".into(), "zip archive"),
        (b"\n\n<!DOCTYPE html>\n<html>".into(), "web page"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n".into(), "git lfs pull"),
    ] {
        let message = lines_of(bytes).unwrap_err().to_string();
        assert!(message.contains(kind), "{message}");
    }
    assert!(lines_of(format!("{}ustar", " ".repeat(257)).into()).is_ok());
}

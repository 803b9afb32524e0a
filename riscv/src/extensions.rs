//! The extensions that the interpreter has, and the names of some that it lacks.

use crate::op::field;

/// Those with more than one letter, in the order of the `isa` line of Linux's `/proc/cpuinfo`. They
/// come after `rv64imafdcbv`.
#[rustfmt::skip]
pub const EXTENSIONS: &[&str] = &[
    "zic64b", "zicbom", "zicbop", "zicboz", "ziccamoa", "ziccif", "zicclsm", "ziccrse", "zicntr",
    "zicond", "zicsr", "zifencei", "zihintntl", "zihintpause", "zihpm", "zimop", "za64rs", "zaamo",
    "zalrsc", "zawrs", "zfa", "zfhmin", "zca", "zcb", "zcd", "zcmop", "zba", "zbb", "zbs", "zkt",
    "zvbb", "zve32f", "zve32x", "zve64d", "zve64f", "zve64x", "zvfhmin", "zvkb", "zvkt", "supm",
];

/// What an illegal instruction seems to belong to, as far as its bits tell.
pub(crate) fn missing(bits: u32) -> Option<&'static str> {
    const SCALAR_CRYPTOGRAPHY: &str = "the scalar cryptography extensions";
    const HALVES: &str = "the extension Zfh";
    const QUADS: &str = "the extension Q";
    let (funct3, funct7, rs2) = (field(bits, 12, 3), bits >> 25, field(bits, 20, 5));
    Some(match (bits & 0x7f, funct7, funct3) {
        (0x0b | 0x2b | 0x5b | 0x7b, ..) => "a vendor's own extension",
        (0x33, 5, 1..=3) => "the extension Zbc",
        (0x33, 4, 4 | 7) | (0x3b, 4, 4) | (0x33, 0x14, 2 | 4) => SCALAR_CRYPTOGRAPHY,
        (0x33, 0x19 | 0x1b | 0x1d | 0x1f | 0x3f, 0) | (0x13, 8 | 0x18, 1) => SCALAR_CRYPTOGRAPHY,
        (0x33, _, 0) if matches!(funct7 % 32, 0x18 | 0x1a) => SCALAR_CRYPTOGRAPHY,
        (0x13, 0x34, 5) if rs2 == 7 => SCALAR_CRYPTOGRAPHY,
        (0x2f, _, 2..=4) if bits >> 27 == 5 => "the extension Zacas",
        (0x2f, _, 2 | 3) if bits >> 27 == 9 => "the extension Zicfiss",
        (0x2f, _, 0..=3) if matches!(bits >> 27, 6 | 7) => "the extension Zalasr",
        (0x2f, _, 0 | 1) => "the extension Zabha",
        (0x07 | 0x27, _, 4) => QUADS,
        (0x53, 0x20, _) if rs2 == 6 => "the extension Zfbfmin",
        (0x53, 0x22, _) if rs2 == 8 => "the extension Zfbfmin",
        (0x53, 0x20..=0x22, _) if rs2 == 3 => QUADS,
        // Zfhmin's own, with a rounding mode that does not exist.
        (0x53, 0x22, _) if rs2 < 2 => return None,
        (0x43 | 0x47 | 0x4b | 0x4f | 0x53, ..) if funct7 % 4 == 2 => HALVES,
        (0x43 | 0x47 | 0x4b | 0x4f | 0x53, ..) if funct7 % 4 == 3 => QUADS,
        (0x57, 0x18..=0x1b, 2 | 6) => "the extension Zvbc",
        (0x57, 0x24 | 0x25, 1) if field(bits, 15, 4) == 13 => "the extension Zvfbfmin",
        (0x57, 0x76 | 0x77, 1 | 5) => "the extension Zvfbfwma",
        (0x77, _, 2) => "the vector cryptography extensions",
        (0x73, _, 1..=3 | 5..=7) if bits >> 20 == 0x15 => "the extension Zkr",
        (0x73, _, 1..=3 | 5..=7) if field(bits, 28, 2) == 0 => return None,
        (0x73, 1.., _) => "the privileged architecture",
        _ => return None,
    })
}

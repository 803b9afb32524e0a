//! Tells a program which extensions the processors have, in each of the ways that Linux does.

use gutenberg_riscv::EXTENSIONS;

const LETTERS: &str = "imafdcbv";

/// By bit, the extensions that `riscv_hwprobe` reports under `RISCV_HWPROBE_KEY_IMA_EXT_0`.
const PROBED: &str = "d c v zba zbb zbs zicboz zbc zbkb zbkc zbkx zknd zkne zknh zksed zksh zkt zvbb zvbc \
    zvkb zvkg zvkned zvknha zvknhb zvksed zvksh zvkt zfh zfhmin zihintntl zvfh zvfhmin zfa ztso zacas \
    zicond zihintpause zve32x zve32f zve64x zve64f zve64d zimop zca zcb zcd zcf zcmop zawrs supm zicntr \
    zihpm zfbfmin zvfbfmin zvfbfwma zicbom zaamo zalrsc zabha";

/// The line of `/proc/cpuinfo`.
pub(crate) fn isa() -> String {
    format!("rv64{LETTERS}_{}", EXTENSIONS.join("_"))
}

/// The value of `AT_HWCAP`.
pub(crate) fn letter_bits() -> u64 {
    LETTERS.bytes().map(|letter| 1 << (letter - b'a')).sum()
}

pub(crate) fn probed_bits() -> u64 {
    let has = |name: &str| EXTENSIONS.contains(&name) || name.len() == 1 && LETTERS.contains(name);
    PROBED.split_whitespace().zip(0..).filter(|&(name, _)| has(name)).map(|(_, bit)| 1 << bit).sum()
}

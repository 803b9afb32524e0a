//! The system calls that only Gutenberg knows.

#[derive(Clone, Copy)]
pub(crate) enum Call {
    Keys = 0x4755_0000,
    Cores,
    ExpectThreads,
    Receive,
    Anchor,
    Name,
    NearThreads = 0x4755_0009,
    ReceiveNear,
    Near,
    Return,
    Join,
    Place,
}

/// `None` if it fails, as it does anywhere but in Gutenberg.
///
/// # Safety
/// A call that receives, starts or joins work must be given memory that may be overwritten.
#[allow(unsafe_code, reason = "Rust's library has no system call by number")]
pub(crate) unsafe fn call(call: Call, arguments: [usize; 4]) -> Option<u64> {
    #[cfg(target_arch = "riscv64")]
    {
        let [a0, a1, a2, a3] = arguments;
        let result: i64;
        // SAFETY: these calls change only `a0`, and the memory that the caller has offered.
        unsafe {
            std::arch::asm!("ecall", in("a7") call as usize, inlateout("a0") a0 => result, in("a1") a1, in("a2") a2, in("a3") a3);
        }
        result.try_into().ok()
    }
    #[cfg(not(target_arch = "riscv64"))]
    {
        _ = (call, arguments);
        None
    }
}

/// Any call that writes no memory.
#[allow(unsafe_code, reason = "it makes a system call")]
pub(crate) fn tell(what: Call, arguments: [usize; 4]) -> Option<u64> {
    // SAFETY: these calls write no memory.
    unsafe { call(what, arguments) }
}

pub(crate) fn ask(what: Call) -> u64 {
    tell(what, [0; 4]).expect("this service runs only in Gutenberg, as a workload of kind program")
}

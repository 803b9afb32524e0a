//! Near calls: work that travels to its data.
#![allow(unsafe_code, reason = "Gutenberg copies a call's data, and names its function by address")]

use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

use crate::calls::{Call, call, tell};

const DATA_BYTES_MAX: usize = 256;

/// A call that a thread is to run, as Gutenberg writes it.
#[repr(C, align(16))]
struct Work {
    function: unsafe extern "C" fn(*mut u8),
    data: *mut u8,
    copy: MaybeUninit<[u8; DATA_BYTES_MAX]>,
}

/// Starts near calls, within a [`join`].
pub struct Calls<'data>(PhantomData<(Cell<&'data ()>, *const ())>);

/// Lets `start` make near calls, and then waits for them. Their data then hold the results.
///
/// ```
/// let rows = [[1, 2], [3, 4]];
/// let mut sums = rows.each_ref().map(|row| (row, 0));
/// gutenberg_service::join(|calls| {
///     for sum in &mut sums {
///         calls.near(sum.0, |(row, sum)| *sum = row.iter().sum(), sum);
///     }
/// });
/// assert_eq!(sums.map(|(_, sum)| sum), [3, 7]);
/// ```
pub fn join<'data, R>(start: impl FnOnce(&Calls<'data>) -> R) -> R {
    start(&Calls(PhantomData))
}

impl<'data> Calls<'data> {
    /// Starts `function` on a core near `address`, and returns at once. It may also run in place, and
    /// always does outside Gutenberg. The function captures nothing, since only `data` travel: at most
    /// 256 bytes. A panic of the function aborts the program.
    pub fn near<A: ?Sized, T: Send, F: Fn(&mut T) + Copy + Send>(
        &self,
        address: &A,
        function: F,
        data: &'data mut T,
    ) {
        const { assert!(size_of::<F>() == 0, "a near call's function cannot capture anything") };
        const { assert!(size_of::<T>() <= DATA_BYTES_MAX && align_of::<T>() <= align_of::<Work>()) };
        mark_program();
        let (run, pointer) = (run::<T, F> as *const (), std::ptr::from_mut(data));
        let address = std::ptr::from_ref(address).addr();
        let arguments =
            [address, run.expose_provenance(), pointer.expose_provenance(), size_of::<T>()];
        // SAFETY: the data stay borrowed until the join, which alone writes them.
        if unsafe { call(Call::Near, arguments) } != Some(1) {
            function(data);
            tell(Call::Return, [0; 4]);
        }
    }
}

impl Drop for Calls<'_> {
    fn drop(&mut self) {
        // A call comes back without having run if its core had no thread free.
        while run_next(Call::Join) {
            tell(Call::Return, [0; 4]);
        }
    }
}

/// # Safety
/// `data` points to a `T` that nobody else uses, and a value of `F` has been given to [`Calls::near`].
unsafe extern "C" fn run<T, F: Fn(&mut T)>(data: *mut u8) {
    // SAFETY: `F` has no size, so any aligned pointer is one to it.
    unsafe { NonNull::<F>::dangling().as_ref()(&mut *data.cast()) }
}

/// Asks for a call, and runs it if there is one.
fn run_next(asking: Call) -> bool {
    let mut work = MaybeUninit::<Work>::uninit();
    let work = work.as_mut_ptr();
    // SAFETY: after the answer 1, `work` holds a function and data that `Calls::near` has passed.
    unsafe {
        let has_work = call(asking, [work.expose_provenance(), 0, 0, 0]) == Some(1);
        if has_work {
            ((*work).function)((*work).data);
        }
        has_work
    }
}

/// Only a program that makes near calls defines this symbol, and gets the threads for them.
#[inline(always)]
#[allow(named_asm_labels, reason = "it is defined once in each object, and weakly")]
fn mark_program() {
    #[cfg(target_arch = "riscv64")]
    // SAFETY: it emits no instruction.
    unsafe {
        std::arch::asm!(
            ".ifndef .Lgutenberg_has_calls\n.pushsection .rodata\n.weak gutenberg_has_calls_",
            ".Lgutenberg_has_calls:\ngutenberg_has_calls_: .byte 1\n.popsection\n.endif",
            options(nomem, nostack, preserves_flags)
        );
    }
}

#[cfg(target_arch = "riscv64")]
fn has_calls() -> bool {
    let address: usize;
    // SAFETY: it only takes an address.
    unsafe {
        std::arch::asm!(
            ".weak gutenberg_has_calls_\n.option push\n.option pic\nla {}, gutenberg_has_calls_\n.option pop",
            out(reg) address
        );
    }
    address != 0
}

#[cfg(not(target_arch = "riscv64"))]
fn has_calls() -> bool {
    false
}

pub(crate) fn start_threads(stack_bytes: usize) {
    for _ in 0..tell(Call::NearThreads, [0; 4]).filter(|_| has_calls()).unwrap_or(0) {
        let thread = std::thread::Builder::new().stack_size(stack_bytes);
        thread.spawn(|| while run_next(Call::ReceiveNear) {}).expect("a thread");
    }
}

/// Where a service would like some data to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// All on one stack.
    Together,
    /// With a copy on every stack.
    Everywhere,
    /// In the CPU's cache.
    OnCpu,
}

/// Advises the policy, before [`serve`](crate::serve). For a `Vec`, pass its slice.
pub fn place<T: ?Sized>(data: &T, placement: Placement) {
    tell(Call::Place, [std::ptr::from_ref(data).addr(), size_of_val(data), placement as usize, 0]);
}

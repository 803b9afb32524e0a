//! All that a Rust service needs to take requests from Gutenberg.
//!
//! `main` loads its data, calls [`serve`], and then checks its data and returns.
//!
//! ```no_run
//! use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
//!
//! let counts: Vec<AtomicU64> = (0..gutenberg_service::keys()).map(|_| AtomicU64::new(0)).collect();
//! gutenberg_service::serve(|request| {
//!     for op in request.ops {
//!         counts[op.key as usize].fetch_add(1, Relaxed);
//!     }
//! });
//! ```

mod calls;
mod near;

use std::mem::MaybeUninit;

use self::calls::{Call, ask, call, tell};
pub use self::near::{Calls, Placement, join, place};

/// What an operation does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
#[non_exhaustive]
pub enum Kind {
    /// Gets a value.
    Read,
    /// Replaces one.
    Write,
    /// Adds a key.
    Insert,
    /// Removes one.
    Delete,
    /// Gets the values from a key on.
    Scan,
}

/// One operation of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct Op {
    /// Below [`keys`], unless the key is new since loading.
    pub key: u64,
    /// What is to be done with it.
    pub kind: Kind,
    /// The bytes of the value, or the records of a scan.
    pub size: u32,
}

/// One request. Build one yourself to test a handler on your own computer.
#[derive(Clone, Copy, Debug, Default)]
pub struct Request<'a> {
    /// Counts the service's requests from 0, in the order of their arrival.
    pub id: u64,
    /// For whatever else the handler wants to draw. It is the same under every system.
    pub seed: u64,
    /// Who sent it.
    pub user: u32,
    /// What it asks for.
    pub ops: &'a [Op],
}

/// A write that follows a read of the same key makes two operations of one.
const OPS_MAX: usize = 2 * 65_536;
/// The size of a `gutenberg_request`, counted in the operations that follow it.
const HEAD_OPS: usize = 2;
/// That of a thread in C.
const STACK_BYTES: usize = 8 << 20;

/// The number of keys to load. It panics outside Gutenberg.
pub fn keys() -> u64 {
    ask(Call::Keys)
}

/// Calls `handle` for each request, from one thread for each core, and returns when the run ends.
/// It panics outside Gutenberg. A panic of the handler aborts the program.
pub fn serve(handle: impl Fn(&Request) + Sync) {
    let cores = ask(Call::Cores) as usize;
    near::start_threads(STACK_BYTES);
    tell(Call::ExpectThreads, [cores, 0, 0, 0]);
    std::thread::scope(|scope| {
        for _ in 0..cores {
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
            let work =
                || std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| receive_all(&handle)));
            thread
                .spawn_scoped(scope, move || work().unwrap_or_else(|_| std::process::abort()))
                .expect("a thread");
        }
    });
}

#[allow(unsafe_code, reason = "Gutenberg writes each request into the buffer")]
fn receive_all(handle: &impl Fn(&Request)) {
    // On a stack Rust would touch every page of it. Here only those that a request fills take memory.
    let mut buffer: Box<[MaybeUninit<Op>]> = Box::new_uninit_slice(HEAD_OPS + OPS_MAX);
    let (bytes, start) = (size_of_val(&*buffer), buffer.as_mut_ptr().cast::<Op>());
    // SAFETY: the buffer is this thread's. After the call it holds a head, and that many valid operations.
    unsafe {
        while call(Call::Receive, [start.expose_provenance(), bytes, 0, 0]).is_some() {
            let [id, seed, counts] = start.cast::<[u64; 3]>().read();
            let ops = std::slice::from_raw_parts(start.add(HEAD_OPS), (counts >> 32) as usize);
            handle(&Request { id, seed, user: counts as u32, ops });
        }
    }
}

/// Says where a key's data lie. Otherwise the router learns that from the key's earlier requests.
pub fn anchor<T: ?Sized>(key: u64, data: &T) {
    tell(Call::Anchor, [key as usize, std::ptr::from_ref(data).addr(), 0, 0]);
}

/// Gives memory a name in the report of where the time went. For a `Vec`, pass its slice.
pub fn name<T: ?Sized>(data: &T, name: &str) {
    let (start, text) = (std::ptr::from_ref(data).addr(), name.as_ptr().expose_provenance());
    tell(Call::Name, [start, size_of_val(data), text, name.len()]);
}

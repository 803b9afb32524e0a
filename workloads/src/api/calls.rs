//! The rules of near calls, for services in Rust and for real programs alike.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// The data that may travel with a near call.
pub const CALL_BYTES_MAX: u64 = 256;
/// How deep calls may nest.
const DEPTH_MAX: usize = 256;
/// How many calls a request may start, those that its calls start included.
const CALLS_MAX: u64 = 250_000;

/// The data of a near call. They hold its results once it has been joined.
#[derive(Clone, Debug, Default)]
pub struct CallData(Rc<RefCell<Vec<u64>>>);

impl CallData {
    /// Takes the words.
    pub fn take(&self) -> Vec<u64> {
        self.0.take()
    }

    #[doc(hidden)]
    pub fn set(&self, words: Vec<u64>) {
        self.0.replace(words);
    }
}

/// What a service has done wrong with a call. The text goes on from the function's name.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CallFault {
    #[error("has {0} bytes of data, and at most {CALL_BYTES_MAX} can travel")]
    TooLarge(u64),
    #[error("is to run near {0:#x}, which is not mapped")]
    Unmapped(u64),
    #[error("has its data at {0:#x}, which cannot be read and written")]
    UnmappedData(u64),
    #[error("is never joined, since its caller has ended")]
    Unjoined,
    #[error("is nested more than {DEPTH_MAX} calls deep")]
    TooDeep,
    #[error("is one of more than {CALLS_MAX} calls")]
    TooMany,
}

/// The calls that a request, or a call that was sent, has started and not yet joined.
#[doc(hidden)]
pub struct CallStack<T> {
    /// Those of the innermost call that runs in place, or else its own.
    started: Vec<T>,
    /// The same for the callers of that.
    outer: Vec<Vec<T>>,
    depth: usize,
    /// The whole request's calls.
    count: Option<Rc<Cell<u64>>>,
}

impl<T> Default for CallStack<T> {
    fn default() -> Self {
        Self { started: Vec::new(), outer: Vec::new(), depth: 0, count: None }
    }
}

impl<T> CallStack<T> {
    /// Counts a call with so much data, unless it breaks a limit.
    pub fn admit(&mut self, bytes: u64) -> Result<(), CallFault> {
        let count = self.count.get_or_insert_default();
        count.update(|count| count + 1);
        match count.get() {
            _ if bytes > CALL_BYTES_MAX => Err(CallFault::TooLarge(bytes)),
            _ if self.depth + self.outer.len() >= DEPTH_MAX => Err(CallFault::TooDeep),
            count if count > CALLS_MAX => Err(CallFault::TooMany),
            _ => Ok(()),
        }
    }

    /// The calls that the next join is for.
    pub fn started(&mut self) -> &mut Vec<T> {
        &mut self.started
    }

    /// A call begins in place.
    pub fn enter(&mut self) {
        self.outer.push(std::mem::take(&mut self.started));
    }

    /// The innermost call ends, or the request. Returns a call that it has not joined.
    pub fn leave(&mut self) -> Option<T> {
        std::mem::replace(&mut self.started, self.outer.pop().unwrap_or_default()).pop()
    }

    /// Whether a call runs in place.
    pub fn is_in_place(&self) -> bool {
        !self.outer.is_empty()
    }

    /// The stack of a call that is sent.
    pub fn branch(&self) -> Self {
        let depth = self.depth + self.outer.len() + 1;
        Self { depth, count: self.count.clone(), ..Self::default() }
    }
}

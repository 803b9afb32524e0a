//! What a router and a planner share, when both are forked.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

/// The copies that one fork has made of shared tables.
#[derive(Default)]
pub struct Copies(Vec<(*const (), Arc<dyn Any + Send + Sync>)>);

impl Copies {
    /// This fork's copy of a table. All who share the original get the same one.
    pub fn of<T: Clone + Send + 'static>(&mut self, shared: &Arc<Mutex<T>>) -> Arc<Mutex<T>> {
        let address = Arc::as_ptr(shared).cast();
        let known = self.0.iter().find(|(original, _)| *original == address);
        known.and_then(|(_, copy)| Arc::clone(copy).downcast().ok()).unwrap_or_else(|| {
            let table = shared.lock().unwrap_or_else(PoisonError::into_inner).clone();
            let copy = Arc::new(Mutex::new(table));
            self.0.push((address, copy.clone()));
            copy
        })
    }
}

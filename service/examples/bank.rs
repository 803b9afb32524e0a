//! Moves money between accounts. It fails unless all of it is there at the end.

use std::sync::Mutex;

use gutenberg_service::{Kind, anchor, keys, name, serve};

const FIRST_BALANCE: u64 = 100;

fn main() {
    let accounts: Vec<Mutex<u64>> = (0..keys()).map(|_| Mutex::new(FIRST_BALANCE)).collect();
    name(&accounts[..], "accounts");
    (0..).zip(&accounts).for_each(|(key, account)| anchor(key, account));
    let balance_of =
        |key: u64| accounts[key as usize % accounts.len()].lock().expect("no thread panics");
    serve(|request| {
        for op in request.ops.iter().filter(|op| op.kind == Kind::Write) {
            let amount = std::mem::take(&mut *balance_of(op.key));
            *balance_of(request.seed) += amount;
        }
    });
    assert_eq!((0..keys()).map(|key| *balance_of(key)).sum::<u64>(), FIRST_BALANCE * keys());
}

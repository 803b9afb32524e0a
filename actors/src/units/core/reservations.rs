//! A program's load-reserved and store-conditional. The protocol decides whether one stores.

use gutenberg_protocol::{Bytes, Lookup, RESERVED};
use gutenberg_workloads::Memory;

use super::Core;
use crate::observe::ProtocolStep;

impl Core {
    pub(super) async fn reserve(&mut self, address: u64) -> u64 {
        self.release().await;
        // A core that ran ahead would keep a contended line for dozens of operations.
        self.catch_up().await;
        if let Some(ideal) = self.ideal.clone() {
            return self.reserve_ideally(&ideal, address);
        }
        self.observers.operation_began(self.id);
        let in_own_cache = self.client.reserve(address);
        let hits = u32::from(in_own_cache.is_some());
        let lookup = Lookup { hits, misses: 1 - hits };
        self.account_lookup(address, lookup);
        self.timing.look_up(address, lookup);
        let mut found = [in_own_cache.unwrap_or(0)];
        match in_own_cache {
            Some(found) => {
                self.observers.protocol_step(ProtocolStep::Reserved {
                    core: self.id,
                    address,
                    found,
                });
            }
            None => self.await_answers(&mut found).await,
        }
        self.observers.reserve_ended(self.id, self.completion.service, address, found[0]);
        self.observers.operation_ended(self.id);
        found[0]
    }

    pub(super) async fn store_if_reserved(&mut self, address: u64, bytes: Bytes) -> bool {
        self.prepare_atomic(address).await;
        if let Some(ideal) = self.ideal.clone() {
            return self.store_ideally_if_reserved(&ideal, address, bytes);
        }
        self.observers.operation_began(self.id);
        self.observers.writes_began(self.id, self.completion.service, &[(address, bytes)]);
        self.completion.swaps += 1;
        let decided_here = self.client.store_conditional(address, bytes);
        self.timing.swap(decided_here.is_some());
        let mut found = [decided_here.unwrap_or(0)];
        match decided_here {
            Some(RESERVED) => {
                let step = ProtocolStep::StoredConditionally { core: self.id, address, bytes };
                self.account_owned_atomic(address, step);
            }
            Some(_) => {}
            None => self.await_answers(&mut found).await,
        }
        let has_stored = found == [RESERVED];
        self.observers.conditional_ended(self.id, (address, bytes), has_stored);
        self.observers.operation_ended(self.id);
        has_stored
    }
}

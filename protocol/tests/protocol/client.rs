//! A core's side alone.

use gutenberg_protocol::{
    Access, Client, Effect, Lookup, Message, Operation, PAGE_SLOTS, ServiceId, Store, Verdict,
};
use gutenberg_protocol_rig::{Setup, address, page};

use crate::script::*;

/// One core, and a store in which each slot of `PAGE` and the next page holds its own position.
struct Pair {
    client: Client,
    store: Store,
}

impl Pair {
    fn new(setup: &Setup) -> Self {
        let mut store = Store::new(setup.store(STACK_0));
        store.load(PAGE, Box::new(std::array::from_fn(|slot| slot as u64)));
        store.load(page(0, 2), Box::new(std::array::from_fn(|slot| (PAGE_SLOTS + slot) as u64)));
        Self { client: Client::new(setup.client(0)), store }
    }

    fn sent(&mut self) -> Vec<Access> {
        let mut effects = Vec::new();
        self.client.send(&Setup::default().placements(), &mut effects);
        let access = |effect| match effect {
            Effect::Send(_, Message::Access(access)) => *access,
            other => panic!("{other:?}"),
        };
        effects.into_iter().map(access).collect()
    }

    fn answer(&mut self, access: Access, result: &mut [u64]) -> Verdict {
        let mut effects = Vec::new();
        self.store.handle(0, Message::Access(Box::new(access)), &mut effects).unwrap();
        let Some(Effect::Send(_, answer) | Effect::SendAfter(_, _, answer)) = effects.pop() else {
            panic!("no answer")
        };
        let Message::Answer(_, verdict) = answer else { panic!("{answer:?}") };
        self.client.handle(answer, result, &mut effects).unwrap();
        verdict
    }

    /// Answers what the client sends, newest first.
    fn complete(&mut self, result: &mut [u64]) -> Vec<Verdict> {
        let sent = self.sent().into_iter().rev();
        let verdicts = sent.map(|access| self.answer(access, result)).collect();
        assert!(self.client.is_idle());
        verdicts
    }

    fn read(&mut self, address: u64, slots: usize) -> (Vec<u64>, Lookup) {
        let mut result = vec![u64::MAX; slots];
        let lookup = self.client.read(address, &mut result, 0..slots);
        self.complete(&mut result);
        (result, lookup)
    }
}

#[test]
fn a_read_joins_hits_and_misses_across_pages() {
    let mut pair = Pair::new(&Setup { cache_lines: 64, ..Setup::default() });
    pair.read(at(496), 1);
    pair.read(at(520), 1);
    let (words, lookup) = pair.read(at(499), 32);
    assert_eq!(words, Vec::from_iter(499..531));
    assert_eq!(lookup, Lookup { hits: 2, misses: 3 });
    assert_eq!(pair.read(at(499), 32), (words, Lookup { hits: 5, misses: 0 }));
}

#[test]
fn reads_fill_their_own_parts_of_one_result() {
    let mut pair = Pair::new(&Setup::default());
    let mut result = [0; 5];
    pair.client.read(at(47), &mut result, 3..5);
    pair.client.read(at(100), &mut result, 1..3);
    assert_eq!(pair.client.awaited_page(), Some(PAGE));
    let sent = pair.sent();
    assert_eq!(sent[0].operation, Operation::Read { lines: 5..7 });
    sent.into_iter().rev().for_each(|access| _ = pair.answer(access, &mut result));
    assert_eq!(result, [0, 100, 101, 47, 48]);
}

#[test]
fn a_release_sends_one_access_for_each_page_within_the_overlap() {
    let mut pair = Pair::new(&Setup { overlap: 2, ..Setup::default() });
    for (number, slot) in [(2, 0), (0, 5), (1, 0), (0, 1)] {
        pair.client.write(address(page(0, number), slot), 9);
    }
    pair.client.release();
    assert!(pair.client.gathered().is_empty());
    assert_eq!(pair.client.trips(), 2);
    let mut sent = pair.sent();
    assert_eq!(Vec::from_iter(sent.iter().map(|access| access.patch.len())), [2, 1]);
    assert_eq!(pair.sent(), []);
    pair.answer(sent.remove(1), &mut []);
    assert_eq!(pair.sent()[0].page, page(0, 2));
}

#[test]
fn a_core_reads_its_own_gathered_writes() {
    let mut client = Client::new(Setup::default().client(0));
    for (slot, value) in [(7, 1), (3, 2), (4, 3), (6, 4), (4, 5)] {
        client.write(at(slot), value);
    }
    assert_eq!(
        client.gathered(),
        [(at(3), 2), (at(4), 5), (at(6), 4), (at(7), 1)]
            .map(|(at, value)| (at, gutenberg_protocol::Bytes::whole(value)))
    );
    let mut words = [9; 3];
    client.overlay_gathered(at(4), &mut words);
    assert_eq!(words, [5, 9, 4]);
}

#[test]
fn a_service_cannot_read_what_another_left_in_the_cache() {
    let mut pair = Pair::new(&Setup::default());
    assert_eq!(pair.read(at(5), 2).0, [5, 6]);
    pair.client.act_for(ServiceId(1));
    assert_eq!(pair.read(at(5), 2), (vec![0, 0], Lookup { hits: 0, misses: 1 }));
}

#[test]
fn a_wild_address_is_denied() {
    let mut pair = Pair::new(&Setup::default());
    let mut result = [1; 2];
    pair.client.read(u64::MAX - 7, &mut result, 0..2);
    assert_eq!((pair.complete(&mut result), result), (vec![Verdict::Denied; 2], [0, 0]));
}

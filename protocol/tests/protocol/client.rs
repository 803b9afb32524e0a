//! A core's side alone.

use gutenberg_protocol::{
    Access, Bytes, Client, DirtyLine, Effect, Lookup, Message, Operation, PAGE_SLOTS, ServiceId,
    Store, Verdict,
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
        store.load(PAGE, Box::new(std::array::from_fn(|slot| slot as u64)).into());
        store.load(
            page(0, 2),
            Box::new(std::array::from_fn(|slot| (PAGE_SLOTS + slot) as u64)).into(),
        );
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

    /// The first write makes the core the line's owner, and the second stays in its cache.
    fn make_dirty(&mut self, address: u64, value: u64) {
        for value in [0, value] {
            self.client.write(address, value);
            self.client.release();
            self.complete(&mut []);
        }
    }

    /// The lines that the reply to a recall of `PAGE` carries.
    fn recall(&mut self, lines: u64) -> Vec<u8> {
        let recall = Message::Recall { page: PAGE, lines, dropped: lines, from: STACK_0 };
        let mut effects = Vec::new();
        self.client.handle(recall, &mut [], &mut effects).unwrap();
        match &effects[..] {
            [Effect::Send(_, Message::Recalled { dirty, .. })] => {
                dirty.iter().map(|it| it.line).collect()
            }
            other => panic!("{other:?}"),
        }
    }

    /// Whether a read that starts now could leave.
    fn may_read(&self, address: u64) -> bool {
        let mut client = self.client.clone();
        client.read(address, &mut [0], 0..1);
        client.route_next(&Setup::default().placements()).is_some()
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
            .map(|(at, value)| (at, Bytes::whole(value)))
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

/// Line 2 of `PAGE` and line 3 of the next page have left a cache of one line, and are dirty.
fn with_two_write_backs() -> Pair {
    let mut pair = Pair::new(&Setup { cache_lines: 1, ..Setup::default() });
    assert_eq!(
        (pair.client.has_write_back_to_send(), pair.client.unacknowledged_page()),
        (false, None)
    );
    for address in [at(16), at(PAGE_SLOTS + 24), at(64)] {
        pair.make_dirty(address, 7);
    }
    pair
}

#[test]
fn a_write_back_is_sent_once_and_holds_up_only_its_own_line() {
    let mut pair = with_two_write_backs();
    let may_read =
        [16, 24, 0, PAGE_SLOTS + 16, PAGE_SLOTS + 24].map(|slot| pair.may_read(at(slot)));
    assert_eq!(may_read, [false, true, true, true, false]);
    for is_left in [true, true, false] {
        assert_eq!(pair.client.has_write_back_to_send(), is_left);
        assert_eq!(pair.client.next_write_back(&Setup::default().placements()).is_some(), is_left);
    }
    assert_eq!(pair.client.unacknowledged_page(), Some(PAGE));
}

#[test]
fn sixteen_write_backs_hold_up_every_access() {
    let mut pair = Pair::new(&Setup { cache_lines: 1, ..Setup::default() });
    for line in 0..=16 {
        assert!(pair.may_read(at(500)), "{line}");
        pair.make_dirty(at(8 * line), 7);
    }
    assert!(!pair.may_read(at(500)));
}

#[test]
fn the_reply_to_a_recall_carries_the_write_backs_of_its_lines_and_no_others() {
    let replies = [0b100, 0b1000, 0b1].map(|lines| with_two_write_backs().recall(lines));
    assert_eq!(replies, [vec![2], vec![], vec![]]);
}

#[test]
fn single_slots_are_read_and_written_in_a_held_line() {
    let mut pair = Pair::new(&Setup::default());
    pair.read(at(100), 1);
    pair.make_dirty(at(17), 7);
    let client = &mut pair.client;
    assert_eq!([17, 100, 200].map(|slot| client.owns(at(slot))), [true, false, false]);
    let [owned, shared] = [21, 101].map(|slot| client.held_line(at(slot)).unwrap());
    assert_eq!((owned.is_owned, shared.is_owned, client.held_line(at(200))), (true, false, None));
    client.write_in(owned, at(21), Bytes::new(0x300, 0b10));
    assert_eq!([client.word_in(owned, at(21)), client.word_in(shared, at(101))], [0x315, 101]);
    let dirty: Vec<_> = client.dirty_lines().collect();
    let words = [16, 7, 18, 19, 20, 0x315, 22, 23];
    assert_eq!(dirty, [(PAGE, DirtyLine { line: 2, written: 0b10_0010, words })]);
    client.act_for(ServiceId(1));
    assert_eq!(client.held_line(at(21)), None);
}

#[test]
fn gathered_writes_are_found_by_slot_and_by_line() {
    let mut client = Client::new(Setup::default().client(0));
    let written = [17, 41, PAGE_SLOTS + 3];
    written.into_iter().for_each(|slot| client.write(at(slot), slot as u64));
    for slot in 0..2 * PAGE_SLOTS {
        let expected = written.contains(&slot).then_some(Bytes::whole(slot as u64));
        assert_eq!(client.gathered_at(at(slot)), expected.unwrap_or_default());
        assert_eq!(client.gathers_line_of(at(slot)), written.iter().any(|it| it / 8 == slot / 8));
        let mut word = [0];
        client.overlay_gathered(at(slot), &mut word);
        assert_eq!(word[0], expected.map_or(0, |bytes| bytes.value));
    }
}

#[test]
fn a_read_that_forgoes_its_fill_leaves_the_cache_as_it_was() {
    let (mut pair, mut result) = (Pair::new(&Setup::default()), [0]);
    pair.client.read(at(9), &mut result, 0..1);
    pair.client.forgo_fills();
    pair.complete(&mut result);
    assert_eq!((result, pair.client.held_line(at(9))), ([9], None));
}

use std::cell::RefCell;
use std::collections::BTreeMap;

use rand::RngExt;

use super::*;
use crate::api::PAGE_BYTES;
use crate::common::random::stream;
use crate::testing::hostile::{Core, Fault, Machine, image};

fn record(key: u64, bytes: u64, stamp: u32) -> Vec<u64> {
    let mut record = Vec::new();
    push_field(&mut record, key, bytes, stamp);
    record
}

fn stamp_of(record: &[u64]) -> u32 {
    (record[0] >> 16) as u32
}

fn loaded(keys: &[u64], seed: u64) -> (RecordStore, Machine) {
    let mut image = image();
    let fill = |place: usize, record: &mut _| push_field(record, keys[place], 24, 0);
    let (store, _) = RecordStore::load(&mut image, 64 << 20, keys.iter().copied(), fill).unwrap();
    (store, Machine::new(image, seed))
}

fn check(store: &RecordStore, machine: &Machine) -> Result<(), WorkloadError> {
    store.check(&|address| machine.word(address))
}

/// Each core owns every `cores`th key, so it knows what it must find, in leaves that all share.
async fn follow_model(
    store: &RecordStore,
    core: &mut Core,
    (index, cores): (u64, u64),
    (operations, keys_each): (u32, u64),
) -> Result<BTreeMap<u64, Vec<u64>>, WorkloadError> {
    let (mut model, mut random, mut found) = (BTreeMap::new(), stream(index), Vec::new());
    for stamp in 0..operations {
        let key = random.random_range(0..keys_each) * cores + index;
        match random.random_range(0..10) {
            0..5 => {
                let record = record(key, random.random_range(0..200), stamp);
                let is_new = store.put(core, key, &record).await?;
                assert_eq!(is_new, model.insert(key, record).is_none());
            }
            5 => assert_eq!(store.delete(core, key).await?, model.remove(&key).is_some()),
            6 => {
                let bytes = model.get(&key).map_or(0, |old| 8 * (old.len() as u64 - 1));
                let record = record(key, bytes, stamp);
                let is_there = store.overwrite(core, key, 0, &record).await?;
                assert_eq!(is_there, model.get_mut(&key).map(|old| *old = record).is_some());
            }
            7 => {
                let keys = store.scan(core, key, 20, |_| None).await?;
                assert!(keys.is_sorted_by(|a, b| a < b) && keys.iter().all(|&found| found >= key));
                let last = if keys.len() == 20 { keys[19] } else { u64::MAX };
                let own = keys.iter().filter(|&key| key % cores == index);
                assert!(own.eq(model.range(key..=last).map(|(key, _)| key)));
            }
            _ => {
                let is_there = store.get(core, key, None, &mut found).await?;
                assert_eq!(is_there.then_some(&found), model.get(&key));
            }
        }
    }
    Ok(model)
}

#[test]
fn agrees_with_a_btreemap_while_many_cores_grow_it_from_nothing() {
    let small = (0..10).map(|seed| (seed, 8, (80, 200)));
    let large = [(40, 1, (3000, 400)), (41, 16, (700, 4000)), (42, 148, (80, 100))];
    for (seed, cores, size) in small.chain(large) {
        let (store, machine) = loaded(&[], seed);
        let expected = RefCell::new(BTreeMap::new());
        let run = machine.run(cores, async |index, core| {
            let model = follow_model(&store, core, (index as u64, cores as u64), size).await?;
            expected.borrow_mut().extend(model);
            Ok(())
        });
        assert_eq!(run.and_then(|()| check(&store, &machine)), Ok(()), "seed {seed}");
        let expected = expected.into_inner();
        let run = machine.run(1, async |_, core| {
            let keys = store.scan(core, 0, usize::MAX, |_| None).await?;
            assert!(keys.iter().eq(expected.keys()), "seed {seed}");
            Ok(())
        });
        assert_eq!(run, Ok(()));
    }
}

#[test]
fn ascending_inserts_from_all_cores_split_the_right_edge_up_to_the_root() {
    for seed in 0..3 {
        let (store, machine) = loaded(&[0, u64::MAX][..1 + seed as usize % 2], seed);
        let next = std::cell::Cell::new(1);
        let run = machine.run(32, async |_, core| {
            for _ in 0..100 {
                let key = next.replace(next.get() + 1);
                assert!(store.put(core, key, &record(key, 8, 0)).await?);
                assert!(store.get(core, key, None, &mut Vec::new()).await?);
            }
            Ok(())
        });
        assert_eq!(run.and_then(|()| check(&store, &machine)), Ok(()), "seed {seed}");
    }
}

#[test]
fn readers_of_hot_keys_never_see_a_torn_or_outdated_value() {
    for seed in 0..4 {
        let (store, machine) = loaded(&[0, 1, 2, 3], seed);
        let completed = RefCell::new([0; 4]);
        let run = machine.run(24, async |index, core| {
            let (key, mut found) = (index as u64 % 4, Vec::new());
            for stamp in 1..150 {
                let floor = completed.borrow()[index % 4];
                if index >= 4 {
                    assert!(store.get(core, key, None, &mut found).await?);
                    assert!(stamp_of(&found) >= floor, "seed {seed}");
                } else {
                    match (stamp + seed as u32) % 2 {
                        0 if seed > 0 => {
                            store.overwrite(core, key, 0, &record(key, 24, stamp)).await
                        }
                        _ => store.put(core, key, &record(key, 24, stamp)).await,
                    }?;
                    completed.borrow_mut()[index] = stamp;
                }
            }
            Ok(())
        });
        assert_eq!(run.and_then(|()| check(&store, &machine)), Ok(()), "seed {seed}");
    }
}

#[test]
fn a_key_may_come_or_go_between_a_writers_search_and_its_lock() {
    for seed in 0..4 {
        let (store, machine) = loaded(&[], seed);
        let run = machine.run(8, async |index, core| {
            let mut random = stream(seed << 8 | index as u64);
            for stamp in 0..300 {
                let key = random.random_range(0..2);
                match (index, random.random_range(0..3)) {
                    (4.., _) => store.get(core, key, None, &mut Vec::new()).await,
                    (_, 0) => store.put(core, key, &record(key, 24, stamp)).await,
                    (_, 1) => store.overwrite(core, key, 0, &record(key, 24, stamp)).await,
                    _ => store.delete(core, key).await,
                }?;
            }
            Ok(())
        });
        assert_eq!(run.and_then(|()| check(&store, &machine)), Ok(()), "seed {seed}");
    }
}

#[test]
fn leaves_that_split_while_the_root_does_all_find_their_parent() {
    let keys = Vec::from_iter((0..150).map(|key| key << 8));
    for seed in 0..30 {
        let (store, machine) = loaded(&keys, seed);
        let run = machine.run(15, async |index, core| {
            for key in (1..10).map(|step| keys[10 * index + 5] + step) {
                assert!(store.put(core, key, &record(key, 8, 0)).await?);
            }
            Ok(())
        });
        assert_eq!(run.and_then(|()| check(&store, &machine)), Ok(()), "seed {seed}");
    }
}

fn churn(
    store: &RecordStore,
    machine: &Machine,
    keys: u64,
    rounds: u32,
) -> Result<(), WorkloadError> {
    machine.run(16, async |index, core| {
        let mut random = stream(index as u64);
        for stamp in 0..rounds {
            let key = random.random_range(0..keys);
            store.put(core, key, &record(key, 24, stamp)).await?;
            store.get(core, random.random_range(0..keys), None, &mut Vec::new()).await?;
        }
        Ok(())
    })?;
    check(store, machine)
}

#[test]
fn updates_reuse_memory() {
    let (store, machine) = loaded(&Vec::from_iter(0..200), 1);
    let before = store.used_bytes();
    assert_eq!(churn(&store, &machine, 200, 500), Ok(()));
    // Without reuse, 8,000 records of 32 bytes would take 63 pages.
    assert!(store.used_bytes() - before <= 4 * PAGE_BYTES);
}

#[test]
fn an_uncontended_operation_takes_one_access_per_node_and_few_more() {
    let (store, machine) = loaded(&Vec::from_iter(0..1000), 1);
    let run = machine.run(1, async |_, core| {
        store.get(core, 500, None, &mut Vec::new()).await?;
        // Two interior nodes; the leaf's version and body; the value; the version again.
        assert_eq!(machine.accesses(), 6);
        store.put(core, 500, &record(500, 24, 1)).await?;
        // The same four to find the leaf; publishing the value; lock, pointer and unlock.
        assert_eq!(machine.accesses(), 6 + 8);
        Ok(())
    });
    assert_eq!(run, Ok(()));
}

#[test]
fn a_broken_memory_is_reported_as_corruption() {
    for fault in [Fault::LosesWrites(0.01), Fault::SwapAlwaysSucceeds] {
        let (store, machine) = loaded(&[], 1);
        machine.inject(fault);
        assert!(matches!(churn(&store, &machine, 500, 100), Err(WorkloadError::Corrupt(_))));
    }
}

#[test]
fn damage_anywhere_gives_an_error_and_never_a_panic_or_a_hang() {
    let (keys, mut random, mut noticed) =
        (Vec::from_iter((0..200).map(|key| 2 * key)), stream(7), 0);
    for seed in 0..60 {
        let (store, machine) = loaded(&keys, seed);
        let words = (1 << 40..(1 << 40) + store.used_bytes()).step_by(8);
        let used: Vec<_> = words.filter(|&address| machine.word(address) != 0).collect();
        let mut pick = || used[random.random_range(0..used.len())];
        let (address, other) = (pick(), pick());
        let damage = [0, u64::MAX, machine.word(other), machine.word(address) ^ 1 << seed];
        machine.set_word(address, damage[seed as usize % 4]);
        let verdict = check(&store, &machine);
        let run = machine.run(1, async |_, core| {
            store.scan(core, 0, 1000, |_| None).await?;
            for key in (0..400).step_by(3) {
                store.put(core, key, &record(key, 24, 1)).await?;
            }
            Ok(())
        });
        assert!(!matches!(run, Err(WorkloadError::Input(_))), "seed {seed}");
        assert!(verdict.is_err() || run.is_ok(), "seed {seed}: only a run saw the damage");
        noticed += u32::from(verdict.is_err());
    }
    assert!(noticed >= 50, "{noticed}");
}

#[test]
fn a_value_under_another_key_or_from_two_writes_is_corrupt() {
    let (old, new) = (record(5, 24, 1), record(5, 24, 2));
    assert_eq!(verify(5, Pointer(0), &[old.clone(), new.clone()].concat()), Ok(()));
    assert!(verify(6, Pointer(0), &new).is_err());
    assert!(verify(5, Pointer(0), &new[..3]).is_err());
    for word in 0..4 {
        let mut torn = new.clone();
        torn[word] = old[word];
        assert!(verify(5, Pointer(0), &torn).is_err());
    }
}

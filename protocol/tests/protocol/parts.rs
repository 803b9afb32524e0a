//! The small types that the nodes are built from.

use std::collections::BTreeSet;

use gutenberg_protocol::*;
use gutenberg_protocol_rig::{home, page, read_replica};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

#[test]
fn addresses_pages_and_lines_agree() {
    let page = PageId::new(ServiceId(3), 5);
    assert_eq!((page.owner(), page.number()), (ServiceId(3), 5));
    assert_eq!(page.address(), (3 << 36) + 5 * 4096);
    assert_eq!(page.line_number(63), page.address() / 64 + 63);
    assert_eq!(PageId::containing(page.address() + 4095), page);
    assert_eq!(PageId::containing(1 << 44), PageId(u32::MAX));
    assert_eq!(slot_of(page.address() + 4088), 511);
    assert_eq!(ServiceId(3).addresses(), 3 << 36..4 << 36);
}

#[test]
fn masks_name_lines_and_regions() {
    assert_eq!([line_mask(2..5), line_mask(0..64)], [0b11100, u64::MAX]);
    assert_eq!([regions_of(3..5), regions_of(4..8), regions_of(63..64)], [0b11, 0b10, 1 << 15]);
    assert_eq!(lines_of(0b1010), 0xf0f0);
    assert_eq!(Vec::from_iter(bits(1 << 63 | 0b101).take(4)), [0, 2, 63]);
}

#[test]
fn a_later_value_in_a_patch_wins() {
    let mut patch = Patch::from_iter([(40, 1), (511, 2), (40, 3)]);
    assert_eq!((patch.get(40), patch.get(41), patch.is_empty()), (Some(3), None, false));
    assert_eq!((patch.lines(), patch.regions()), (1 << 63 | 1 << 5, 1 << 15 | 1 << 1));
    patch.clear();
    assert!(patch.is_empty());
}

#[test]
fn an_id_set_behaves_as_a_plain_set() {
    let mut random = Pcg64::seed_from_u64(1);
    let (mut set, mut plain) = (IdSet::<1>::default(), BTreeSet::new());
    for _ in 0..500 {
        let id = [0, 1, 63, 64, 200][random.random_range(0..5)];
        assert_eq!(set.contains(id), plain.contains(&id));
        if random.random_bool(0.4) {
            set.insert(id);
            plain.insert(id);
        } else {
            assert_eq!(set.remove(id), plain.remove(&id));
        }
        assert_eq!(set.has_other_than(id), plain.iter().any(|&other| other != id));
        assert!(set.iter().eq(plain.iter().copied()));
        let mut fresh = IdSet::default();
        plain.iter().for_each(|&id| fresh.insert(id));
        assert_eq!((&set, set.is_empty()), (&fresh, plain.is_empty()));
        assert_eq!(StackSet::from_iter(set.iter().map(StackId)).len(), plain.len());
    }
}

#[test]
fn runs_and_spans_name_the_lines_of_a_mask() {
    assert_eq!(Vec::from_iter(runs_of(0b111 << 61 | 0b1101)), [0..1, 2..4, 61..64]);
    assert!(runs_of(u64::MAX).eq(std::iter::once(0..64)) && runs_of(0).next().is_none());
    assert_eq!([span_of(0b10100), span_of(1 << 63)], [2..5, 63..64]);
}

#[test]
fn tags_behave_as_plain_lists_in_order_of_use() {
    let mut random = Pcg64::seed_from_u64(1);
    // With 256 sets or fewer, some of these pages have tags that differ only in their upper bits.
    let pages = [page(0, 0), page(0, 1), page(0, 1024), page(0, 2048), page(254, 0)];
    let shapes =
        [(16, 4, 4), (10, 3, 3), (1, 2, 1), (32, 8, 4), (88, 8, 11), (40, 20, 2), (64, 64, 1)];
    for (lines, ways, sets) in shapes {
        let mut tags = Tags::new(lines, ways);
        assert_eq!(tags.frames(), sets * ways);
        let mut plain: Vec<Vec<u64>> = vec![Vec::new(); sets];
        let mut frames = vec![None; tags.frames()];
        for _ in 0..2000 {
            let (page, first) =
                (pages[random.random_range(0..5)], random.random_range(0..lines / 2 + 1));
            let lines = first..first + random.random_range(1..5);
            let (action, mut found) = (random.random_range(0..5), Vec::new());
            match action {
                0 => tags.remove(page, line_mask(lines.clone())),
                1 => tags.touch(page, lines.clone(), |line, frame| found.push((line, frame, None))),
                _ => tags.bring(page, lines.clone(), |line, frame, held| {
                    found.push((line, Some(frame), Some(held)))
                }),
            }
            assert!(action == 0 || found.iter().map(|it| it.0).eq(lines.clone()));
            for (step, line) in lines.map(|line| page.line_number(line)).enumerate() {
                let set = &mut plain[(line % sets as u64) as usize];
                let was_present = set.contains(&line);
                set.retain(|&other| other != line);
                let Some(&(_, frame, held)) = found.get(step) else { continue };
                if was_present {
                    assert_eq!(frames[frame.unwrap()], Some(line));
                    assert_eq!(held.unwrap_or(Held::Same), Held::Same);
                } else if let Some(held) = held {
                    let displaced = (set.len() == ways).then(|| set.remove(0));
                    assert_eq!(held, displaced.map_or(Held::Nothing, Held::Other));
                    frames[frame.unwrap()] = Some(line);
                } else {
                    assert_eq!(frame, None);
                    continue;
                }
                set.push(line);
            }
        }
    }
}

#[test]
fn a_route_agrees_with_the_whole_placement() {
    let origin = |on_cpu| Origin { stacks: vec![StackId(2), StackId(3)], on_cpu };
    let mut placements = Placements::new(vec![origin(false), origin(true)]);
    let layouts = [home(1), Layout::on_cpu(StackId(1)), read_replica(&[0, 1])];
    let moves = layouts.iter().flat_map(|layout| [(layout, 7), (layout, 1 << 32)]);
    for (number, (layout, epoch)) in (0..).zip(moves) {
        placements.set(page(number as u8 % 2, number), Placement { layout: layout.clone(), epoch });
    }
    for page in (0..8).flat_map(|number| [page(0, number), page(1, number), page(9, number)]) {
        for from in [Site::Cpu, Site::Stack(StackId(1)), Site::Stack(StackId(3))] {
            let (route, Placement { layout, epoch }) =
                (placements.route(page, from), &*placements.get(page));
            assert_eq!((route.epoch, route.state), (*epoch, layout.state));
            assert_eq!(
                (route.reads_from, route.write_authority),
                (layout.reads_from(from), layout.write_authority())
            );
        }
    }
}

#[test]
fn pages_at_any_stride_spread_evenly_over_their_own_stacks() {
    let stacks = vec![StackId(4), StackId(5), StackId(6), StackId(7)];
    let origins =
        vec![Origin { stacks: vec![StackId(0)], on_cpu: false }, Origin { stacks, on_cpu: true }];
    let placements = Placements::new(origins);
    assert_eq!(placements.get(page(9, 0)).layout, home(0));
    for stride in [1, 4, 16, 1024] {
        let mut counts = [0; 4];
        for step in 0..2000 {
            let placement = placements.get(page(1, step * stride));
            assert_eq!((placement.layout.state, placement.epoch), (PageState::Cpu, 0));
            counts[usize::from(placement.layout.home.0) - 4] += 1;
        }
        assert!(counts.iter().all(|count| (420..580).contains(count)), "{stride}: {counts:?}");
    }
}

/// Stored scenarios give the same results only while pages start where they always did.
#[test]
fn first_homes_and_camps_never_change() {
    let stacks = (0..16).map(StackId).collect();
    let placements = Placements::new(vec![Origin { stacks, on_cpu: false }]);
    let homes = (0..8).map(|number| placements.get(PageId(number)).layout.home.0);
    assert_eq!(Vec::from_iter(homes), [0, 12, 6, 14, 9, 15, 7, 6]);

    let map = CampMap::new(16, 3, false);
    let camps =
        |number| [4, 8, 12].map(|stack| map.location(PageId(number), StackId(0), StackId(stack)).0);
    assert_eq!([0, 1, 2, 3].map(camps), [[7, 11, 15], [7, 9, 15], [4, 9, 13], [5, 10, 13]]);
}

#[test]
fn an_access_names_the_lines_that_it_touches() {
    let read = Access { operation: Operation::Read { lines: 2..4 }, ..Access::default() };
    let write = Access { patch: Patch::from_iter([(0, 1), (40, 1)]), ..Access::default() };
    assert_eq!([read.lines(), write.lines()], [0b1100, 0b10_0001]);
}

#[test]
fn moved_pages_are_listed_in_page_order() {
    let mut placements = gutenberg_protocol_rig::Setup::default().placements();
    let placement = Placement { layout: read_replica(&[1, 0]), epoch: 3 };
    placements.set(page(1, 2), placement.clone());
    placements.set(page(0, 3), placement.clone());
    let expected = [(page(0, 3), &placement), (page(1, 2), &placement)];
    assert_eq!(Vec::from_iter(placements.moved()), expected);
}

#[test]
fn a_message_is_as_large_as_what_it_carries() {
    let (page, index, owner, from) = (page(0, 0), PageIndex(0), ServiceId(0), Site::Cpu);
    // Two entry headers and three slots.
    let patch = Patch::from_iter([(0, 1), (1, 2), (32, 3)]);
    let access = |operation| {
        Box::new(Access { operation, patch: patch.clone(), words: vec![0; 3], ..Access::default() })
    };
    let image = Box::new([0; PAGE_SLOTS]);
    let install = |image| {
        let patch = patch.clone();
        Message::Install(Box::new(Install {
            page,
            epoch: 1,
            holds: true,
            index: None,
            image,
            patch,
        }))
    };
    for (message, bytes) in [
        (Message::Access(access(Operation::Read { lines: 0..1 })), 0),
        (Message::Access(access(Operation::Write)), 56),
        (Message::Access(access(Operation::Swap { expected: 0 })), 16),
        (Message::Answer(access(Operation::Write), Verdict::Done), 24),
        (Message::Dirty { index, owner, regions: 1, version: 1 }, 4),
        (Message::Pull { index, owner, region: 0, have: 0, from }, 8),
        (
            Message::Pulled(Box::new(Delta { index, region: 0, version: 1, patch: patch.clone() })),
            56,
        ),
        (Message::Refresh { index, version: 1, image: image.clone() }, 4096),
        (Message::Drained { page, image: Some(image.clone()) }, 4096),
        (Message::Drained { page, image: None }, 0),
        (install(Some(image)), 4096 + 56),
        (install(None), 56),
        (Message::Installed { page }, 0),
    ] {
        assert_eq!(message.payload_bytes(), bytes, "{message:?}");
    }
}

use gutenberg_protocol::LINE_BYTES;
use rand::{RngExt, SeedableRng};

use super::*;

fn device(name: &str) -> Device {
    Device::named(name).unwrap()
}

fn read(address: u64) -> Line {
    Line { address, is_write: false, tag: 0 }
}

/// Admits `lines` together, and gives the cycles that each took and the call-backs needed.
fn serve(
    controller: &mut DramModel,
    device: &Device,
    cycle: u64,
    lines: &[Line],
) -> (Vec<u64>, u32) {
    let start_ps = cycle * device.cycle_ps();
    let mut cycles = vec![0; lines.len()];
    for (&line, tag) in lines.iter().zip(0..) {
        controller.admit(start_ps, Line { tag, ..line });
    }
    let mut note =
        |line: Issued| cycles[line.tag as usize] = (line.done_ps - start_ps) / device.cycle_ps();
    let (mut now_ps, mut call_backs) = (start_ps, 0);
    while let Some(next_ps) = controller.advance(now_ps, &mut note) {
        (now_ps, call_backs) = (next_ps, call_backs + 1);
    }
    (cycles, call_backs)
}

#[test]
fn lone_reads_take_what_they_take_in_ramulator() {
    for (name, same_row, [closed, hit, conflict]) in
        [("hmc", 512, [45, 28, 62]), ("hbm", 64, [17, 10, 24]), ("ddr4", 64, [37, 21, 53])]
    {
        let device = device(name);
        device.validate().unwrap();
        let mut controller = DramModel::new(&device, 32);
        let mut lone = |cycle, address| serve(&mut controller, &device, cycle, &[read(address)]);
        assert_eq!(lone(0, 0), (vec![closed], 0), "{name}");
        assert_eq!(lone(200, same_row), (vec![hit], 0), "{name}");
        assert_eq!(lone(400, device.capacity_bytes()), (vec![hit], 0), "{name} wraps");
        assert_eq!(lone(600, 1 << 20), (vec![conflict], 0), "{name}");
        assert_eq!(device.idle_read_ps(), conflict * device.cycle_ps());
    }
}

#[test]
fn peak_rates_are_those_of_the_data_sheets() {
    let peaks = Device::NAMES.map(|name| device(name).peak_bytes_per_second() as f64 / 1e9);
    assert_eq!(peaks, [10.0, 16.0, 16.0, 25.6, 19.2, 17.072, 19.2, 0.7]);
}

#[test]
fn small_job_on_an_idle_controller_needs_no_call_back() {
    for (name, is_write) in Device::NAMES.into_iter().flat_map(|name| [(name, false), (name, true)])
    {
        let device = device(name);
        let job: Vec<_> =
            (0..16).map(|line| Line { is_write, ..read(line * LINE_BYTES) }).collect();
        let (cycles, call_backs) = serve(&mut DramModel::new(&device, 32), &device, 0, &job);
        assert_eq!(call_backs, 0, "{name}");
        assert!(!cycles.contains(&0), "{name}");
    }
}

#[test]
fn fifth_activate_waits_for_the_window() {
    let device = device("ddr4");
    let job: Vec<_> = (0..5).map(|bank| read(bank << 13)).collect();
    let (cycles, _) = serve(&mut DramModel::new(&device, 32), &device, 0, &job);
    assert_eq!(cycles, [37, 41, 45, 49, 37 + 26]);
}

#[test]
fn later_row_hit_uses_the_gap_before_a_reserved_conflict() {
    let device = device("ddr4");
    let mut controller = DramModel::new(&device, 32);
    serve(&mut controller, &device, 0, &[read(0), read(1 << 13)]);
    assert_eq!(serve(&mut controller, &device, 200, &[read(1 << 20)]).0, [53]);
    assert_eq!(serve(&mut controller, &device, 201, &[read(1 << 13)]).0, [21]);
}

#[test]
fn refresh_is_felt_after_a_long_idle_time() {
    let device = device("ddr4");
    let mut controller = DramModel::new(&device, 32);
    serve(&mut controller, &device, 0, &[read(0)]);
    assert_eq!(serve(&mut controller, &device, 9360 * 1000 + 12, &[read(0)]).0, [300 + 37]);
    assert_eq!(serve(&mut controller, &device, 9360 * 2000 + 312, &[read(0)]).0, [37]);
}

#[test]
fn read_of_a_queued_write_is_forwarded() {
    let device = device("hbm");
    let mut controller = DramModel::new(&device, 32);
    let (cycles, _) =
        serve(&mut controller, &device, 0, &[Line { is_write: true, ..read(64) }, read(72)]);
    assert_eq!((cycles[1], controller.counters().forwarded), (1, 1));
}

#[test]
fn impossible_devices_name_the_key() {
    let refusal = |spoil: fn(&mut Device)| {
        let mut device = device("hmc");
        spoil(&mut device);
        device.validate().unwrap_err()
    };
    assert!(refusal(|device| device.bank_groups = 3).starts_with("bank_groups"));
    assert!(refusal(|device| device.mapping[0] = AddressField::Row).starts_with("mapping"));
    assert!(refusal(|device| device.cycles.refi = 200).starts_with("cycles.refi"));
}

#[test]
fn every_line_finishes_once_and_bursts_never_overlap() {
    for (seed, name) in (0..24).zip(Device::NAMES.into_iter().cycle()) {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        let device = device(name);
        let mut controller = DramModel::new(&device, [1, 2, 5, 32][seed as usize % 4]);
        let (mut now_ps, mut admitted, mut finished) = (0, 0, Vec::new());
        loop {
            for _ in 0..random.random_range(0..6) {
                let is_write = random.random();
                if admitted < 2000 && controller.has_room(is_write) {
                    let address = random.random_range(0..1 << 19) & !64 | u64::from(is_write) << 6;
                    controller.admit(now_ps, Line { address, is_write, tag: admitted });
                    admitted += 1;
                }
            }
            let call_back_ps = controller.advance(now_ps, |line| {
                assert!(line.done_ps > now_ps, "seed {seed}");
                finished.push((line.done_ps, line.tag));
            });
            match call_back_ps {
                None if admitted == 2000 => break,
                _ => {
                    now_ps = call_back_ps
                        .unwrap_or(u64::MAX)
                        .min(now_ps + random.random_range(1..60_000))
                }
            }
        }
        finished.sort_unstable();
        let burst_ps = controller.counters().bus_busy_ps / 2000;
        assert!(finished.windows(2).all(|pair| pair[1].0 - pair[0].0 >= burst_ps), "seed {seed}");
        finished.sort_unstable_by_key(|&(_, tag)| tag);
        assert!(finished.iter().map(|&(_, tag)| tag).eq(0..2000), "seed {seed}");
    }
}

#[test]
fn throughput_never_passes_the_peak_of_the_bus() {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    for (name, case) in Device::NAMES.into_iter().flat_map(|name| (0..200).map(move |n| (name, n)))
    {
        let device = device(name);
        let (mut replay, write_share) = (Replay::new(&device, 32), random.random::<f64>());
        let lines = 1 << random.random_range(0..16);
        for _ in 0..=case {
            let address = random.random_range(0..lines) * LINE_BYTES;
            replay.push(address, random.random_bool(write_share), None);
        }
        let gbps = replay.finish().achieved_gbps;
        assert!(
            0.0 < gbps && gbps * 1e9 <= device.peak_bytes_per_second() as f64,
            "{name}: {gbps}"
        );
    }
}

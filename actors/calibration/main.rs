//! Runs every case of `reference.csv`, or of a file with its columns, and prints the errors.
//!
//! `cargo run --release -p gutenberg-actors --example calibrate [-- FILE]`

mod cases;
mod traffic;

use std::error::Error;

use cases::Verdict;

const GROUPS: [&str; 3] =
    ["latency, load up to 60%", "latency, load above 60%", "saturation throughput"];

fn main() -> Result<(), Box<dyn Error>> {
    let cases = match std::env::args_os().nth(1) {
        Some(path) => cases::read(std::fs::File::open(path)?)?,
        None => cases::read(cases::REFERENCE_CSV.as_bytes())?,
    };
    println!("Errors are distances from the band that the reference simulators span.\n");
    println!("device pattern      writes  load   mean ns    GB/s   error     p99  hit rate");
    let mut groups: [Vec<Verdict>; 3] = Default::default();
    for case in &cases {
        let verdict = case.judge();
        println!(
            "{:6} {:12} {:6} {:>5} {:9.1} {:7.2} {:+6.1}% {:+6.1}% {:+8.1}%{}",
            case.device_name,
            case.traffic.pattern,
            case.traffic.write_share,
            case.load.map_or("over".into(), |load| format!("{:.0}%", load * 100.0)),
            verdict.result.mean_read_ns.unwrap_or(0.0),
            verdict.result.accepted_gbps,
            verdict.error * 100.0,
            verdict.p99_error * 100.0,
            verdict.hit_rate_error * 100.0,
            if verdict.passes { "" } else { "  outside the tolerance" },
        );
        groups[case.load.map_or(2, |load| usize::from(load > cases::MODERATE_LOAD_MAX))]
            .push(verdict);
    }
    println!();
    for (name, verdicts) in GROUPS.iter().zip(&groups).filter(|(_, verdicts)| !verdicts.is_empty())
    {
        let mut errors: Vec<f64> =
            verdicts.iter().map(|verdict| verdict.error.abs() * 100.0).collect();
        errors.sort_by(f64::total_cmp);
        let passed = verdicts.iter().filter(|verdict| verdict.passes).count();
        let (count, median, worst) =
            (errors.len(), errors[errors.len() / 2], errors[errors.len() - 1]);
        println!("{name}: {passed} of {count} pass; median error {median:.1}%, worst {worst:.1}%");
    }
    let passed = groups.iter().flatten().filter(|verdict| verdict.passes).count();
    if passed * 100 < cases.len() * 95 {
        return Err("fewer than 95% of the cases are within the tolerance".into());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use gutenberg_actors::dram::Device;

    use super::{cases, traffic::Traffic};

    #[test]
    fn every_fifth_reference_case_is_within_the_tolerance() {
        // Series have seven loads, so a step of five visits every load, pattern and device.
        for case in cases::read(cases::REFERENCE_CSV.as_bytes()).unwrap().iter().step_by(5) {
            let verdict = case.judge();
            assert!(
                verdict.passes,
                "{} {:?}: {:?}",
                case.device_name, case.traffic, verdict.result
            );
        }
    }

    #[test]
    fn traces_end_as_those_that_the_simulators_were_fed() {
        for (device, pattern, last) in [
            ("hmc", "random", (0x07446100, false, 885842)),
            ("hbm", "seq", (0x058bb1c0, false, 354336)),
            ("ddr4", "zipf", (0x03f36800, false, 850408)),
        ] {
            let traffic = Traffic {
                pattern: pattern.into(),
                write_share: 0.33,
                offered_gbps: 4.51,
                seed: 102,
                requests: 50_000,
            };
            assert_eq!(traffic.accesses(&Device::named(device).unwrap()).last(), Some(last));
        }
    }
}

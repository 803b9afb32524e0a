//! What a YCSB workload file means, with the defaults of YCSB's `CoreWorkload`.

use std::path::{Path, PathBuf};

use gutenberg_input::{Count, InputError, Size, excerpt, read_text};

use super::draws::{Action, KeyChoice, Lengths, Mix};
use super::properties::{FILE_BYTES_MAX, Properties};
use super::unknown;
use crate::api::SCAN_LENGTH_MAX;
use crate::api::{Remarks, WORD_BYTES};
use crate::common::random::Zipf;
use crate::kv::records::{FIELDS_MAX, RECORD_BYTES_MAX, field_words};

pub(super) const RECORDS_MAX: u64 = 100_000_000;
/// `zipfian` draws again when it hits a key that is yet to be inserted. This bounds the redraws.
const EXPECTED_KEYS_PER_RECORD_MAX: u64 = 1000;

#[derive(Clone)]
pub(super) struct Settings {
    pub(super) records: u64,
    pub(super) mix: Mix,
    pub(super) key_choice: KeyChoice,
    /// The first record that is asked for, and how many are.
    pub(super) chosen: (u64, u64),
    pub(super) is_hashed: bool,
    pub(super) fields: usize,
    pub(super) field_bytes: Lengths,
    pub(super) reads_all_fields: bool,
    pub(super) writes_all_fields: bool,
    pub(super) scan_length: Lengths,
    pub(super) remarks: Remarks,
}

impl Settings {
    /// Reads `path`. `keys` takes the place of its `recordcount`.
    pub(super) fn read(path: &Path, keys: Option<u64>) -> Result<Self, InputError> {
        let file = &mut Properties::read(path)?;
        let mut remarks = Remarks::default();
        check_client(file, &mut remarks)?;
        let stated = file.count("recordcount", 0)?;
        // A missing count is reported last, since a misspelt name is the likelier cause.
        let records = keys.unwrap_or(stated).max(1);
        if records > RECORDS_MAX {
            let message = format!("expected at most {RECORDS_MAX}; set `keys` to scale it down");
            return Err(file.error("recordcount", message));
        }
        // What the file says in proportion to its own records shrinks with them.
        let scale = (records as f64 / stated as f64).min(1.0);
        let chosen = read_chosen(file, records, scale)?;
        let mix = read_mix(file)?;
        let fields = file.whole("fieldcount", 10, 0..=FIELDS_MAX)?;
        let inserts = file.count("operationcount", 0)? as f64 * mix.share(Action::Insert) * scale;
        let mut settings = Self {
            records,
            key_choice: read_key_choice(file, records, chosen.1, inserts, &mut remarks)?,
            mix,
            chosen,
            is_hashed: file.choice("insertorder", &["hashed", "ordered"])? == "hashed",
            fields: fields as usize,
            field_bytes: read_field_bytes(file, path)?,
            reads_all_fields: file.choice("readallfields", &["true", "false"])? == "true",
            writes_all_fields: file.choice("writeallfields", &["false", "true"])? == "true",
            scan_length: read_scan_length(file)?,
            remarks,
        };
        unknown::review(file, &mut settings.remarks)?;
        if keys.unwrap_or(stated) == 0 {
            return Err(file.error("recordcount", "expected at least 1; set it, or set `keys`"));
        }
        let bytes =
            (settings.fields * field_words(settings.field_bytes.most())) as u64 * WORD_BYTES;
        if bytes > RECORD_BYTES_MAX {
            let most = Size { bytes: RECORD_BYTES_MAX };
            let message = format!("expected records of at most {most}, found {bytes} bytes");
            return Err(file.error("fieldlength", message));
        }
        Ok(settings)
    }
}

fn check_client(file: &mut Properties, remarks: &mut Remarks) -> Result<(), InputError> {
    let class = file.text("workload").unwrap_or("core").to_string();
    let name = class.rsplit('.').next().unwrap_or_default().to_lowercase();
    if name != "core" && name != "coreworkload" {
        if !name.contains("coreworkload") {
            let message = format!(
                "expected site.ycsb.workloads.CoreWorkload or core, found {:?}, whose operations \
                 are others; leave the line out to run the core workload",
                excerpt(&class)
            );
            return Err(file.error("workload", message));
        }
        let path = file.path().display();
        remarks.warnings.push(format!("{path} names {class}, and is run as YCSB's CoreWorkload"));
    }
    for (name, supported) in
        [("dotransactions", "true"), ("maxscanrate", "0"), ("scanoptimelimit", "0")]
    {
        if file.choice(name, &[supported]).is_err() {
            return Err(file.error(name, format!("only {supported} is supported")));
        }
    }
    Ok(())
}

/// The first record that is asked for, and how many are.
fn read_chosen(file: &mut Properties, records: u64, scale: f64) -> Result<(u64, u64), InputError> {
    let mut start = file.count("insertstart", 0)?;
    let mut count =
        file.text("insertcount").is_some().then(|| file.count("insertcount", 0)).transpose()?;
    if start.saturating_add(count.unwrap_or(1)) > records {
        let scaled = |count: u64| (count as f64 * scale) as u64;
        (start, count) = (scaled(start), count.map(|count| scaled(count).max(count.min(1))));
    }
    file.within("insertstart", start, 0..=records - 1)?;
    Ok((start, file.within("insertcount", count.unwrap_or(records - start), 1..=records - start)?))
}

fn read_mix(file: &mut Properties) -> Result<Mix, InputError> {
    let mut weight = |name, default| file.number(name, default, 0.0..=1e9);
    let mix = Mix::new([
        (Action::Read, weight("readproportion", 0.95)?),
        (Action::Update, weight("updateproportion", 0.05)?),
        (Action::Insert, weight("insertproportion", 0.0)?),
        (Action::Scan, weight("scanproportion", 0.0)?),
        (Action::ReadModifyWrite, weight("readmodifywriteproportion", 0.0)?),
        (Action::Delete, weight("deleteproportion", 0.0)?),
    ]);
    mix.ok_or_else(|| file.error("readproportion", "expected some proportion above 0"))
}

fn read_key_choice(
    file: &mut Properties,
    records: u64,
    chosen: u64,
    inserts: f64,
    remarks: &mut Remarks,
) -> Result<KeyChoice, InputError> {
    let hot_share = file.number("hotspotdatafraction", 0.2, 0.0..=1.0)?;
    let hot_operation_share = file.number("hotspotopnfraction", 0.8, 0.0..=1.0)?;
    let percentile = file.number("exponential.percentile", 95.0, 0.001..=99.999_999)?;
    let fraction = file.number("exponential.frac", 0.857_142_857_1, 1e-9..=1000.0)?;
    let names = ["uniform", "zipfian", "latest", "hotspot", "sequential", "exponential"];
    Ok(match file.choice("requestdistribution", &names)? {
        "zipfian" => {
            let (expected, most) = ((inserts * 2.0) as u64, chosen * EXPECTED_KEYS_PER_RECORD_MAX);
            if expected > most {
                remarks.notes.push(format!(
                    "the operationcount of {} is cut to {} inserts for each record",
                    file.path().display(),
                    EXPECTED_KEYS_PER_RECORD_MAX / 2
                ));
            }
            KeyChoice::zipfian(chosen + 1 + expected.min(most))
        }
        "latest" => KeyChoice::Latest,
        "hotspot" => {
            KeyChoice::Hotspot { hot: (chosen as f64 * hot_share) as u64, hot_operation_share }
        }
        "sequential" => KeyChoice::Sequential,
        "exponential" => KeyChoice::Exponential {
            rate: -libm::log(1.0 - percentile / 100.0) / (records as f64 * fraction),
        },
        _ => KeyChoice::Uniform,
    })
}

fn read_scan_length(file: &mut Properties) -> Result<Lengths, InputError> {
    let most = file.whole("maxscanlength", 1000, 1..=SCAN_LENGTH_MAX)?;
    let least = file.whole("minscanlength", 1, 1..=most)?;
    let names = ["uniform", "zipfian", "constant"];
    Ok(spread(file.choice("scanlengthdistribution", &names)?, least, most))
}

pub(super) fn histogram_path(file: &mut Properties, path: &Path) -> PathBuf {
    path.parent().unwrap_or(path).join(file.text("fieldlengthhistogram").unwrap_or("hist.txt"))
}

fn read_field_bytes(file: &mut Properties, path: &Path) -> Result<Lengths, InputError> {
    let most = file.whole("fieldlength", 100, 0..=RECORD_BYTES_MAX)?;
    let least = file.whole("minfieldlength", most.min(1), 0..=most)?;
    let histogram = histogram_path(file, path);
    let names = ["constant", "uniform", "zipfian", "histogram"];
    // The ports to C++ have a name of their own for it.
    let [of_port, own] = ["field_len_dist", "fieldlengthdistribution"];
    let name = if file.text(of_port).is_some() && file.text(own).is_none() { of_port } else { own };
    Ok(match file.choice(name, &names)? {
        "histogram" => read_histogram(&histogram)?,
        name => spread(name, least, most),
    })
}

fn spread(name: &str, least: u64, most: u64) -> Lengths {
    match name {
        "constant" => Lengths::Constant(most),
        "zipfian" => {
            let zipf = Zipf::new(most - least + 1, super::draws::EXPONENT);
            Lengths::Zipfian { least, most, zipf }
        }
        _ => Lengths::Uniform(least..=most),
    }
}

/// A line `BlockSize N`, then lines of a bucket and its count. Bucket 0 is one block long.
fn read_histogram(path: &Path) -> Result<Lengths, InputError> {
    let text = read_text(path, FILE_BYTES_MAX)?;
    let whole = |text: &str| text.parse::<Count>().ok().map(|count| count.0);
    let (mut block_bytes, mut steps, mut total) = (None, Vec::new(), 0u64);
    for (text, line) in text.lines().zip(1..) {
        let error = |message: &str| InputError::at_line(path, line, message);
        match (&text.split_whitespace().collect::<Vec<_>>()[..], block_bytes) {
            ([], _) => {}
            (&[name, size], None) if name.eq_ignore_ascii_case("BlockSize") => {
                let size = whole(size).filter(|&size| size > 0);
                block_bytes = Some(size.ok_or_else(|| error("expected a block size above 0"))?);
            }
            (_, None) => return Err(error("expected `BlockSize`, a tab and a number of bytes")),
            (words, Some(block_bytes)) => {
                let numbers: Option<Vec<_>> = words.iter().map(|word| whole(word)).collect();
                let Some(&[bucket, count]) = numbers.as_deref() else {
                    return Err(error("expected a bucket's number, a tab and its count"));
                };
                let bytes = bucket.saturating_add(1).saturating_mul(block_bytes);
                total = total.checked_add(count).ok_or_else(|| error("the count is too large"))?;
                if count > 0 && bytes > RECORD_BYTES_MAX {
                    return Err(error("expected fields of at most 256KiB"));
                }
                steps.extend((count > 0).then_some((total, bytes)));
            }
        }
    }
    if steps.is_empty() {
        return Err(InputError::in_file(path, "expected a bucket with a count above 0"));
    }
    Ok(Lengths::Histogram(steps))
}

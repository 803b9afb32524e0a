use std::collections::{BTreeMap, BTreeSet};

use super::inputs::{Input, Line, Who};
use super::schema::*;
use super::transaction::{Stop, Transaction};
use super::*;
use crate::api::Outcome;
use crate::testing::hostile::{Core, Fault, Machine, image};

fn small(warehouses: u64, zipf: f64, seed: u64) -> (Silo, Machine) {
    small_at(Weight::Light, warehouses, zipf, seed)
}

fn small_at(weight: Weight, warehouses: u64, zipf: f64, seed: u64) -> (Silo, Machine) {
    let spec =
        SiloSpec { weight, warehouses: Count(warehouses), zipf: Number(zipf), scale: Share(0.01) };
    let mut image = image();
    let silo = Silo::build(&spec, seed, &mut image).unwrap();
    (silo, Machine::new(image, seed))
}

fn rows(silo: &Silo, machine: &Machine, table: Table) -> BTreeMap<u64, Address> {
    let mut rows = BTreeMap::new();
    let mut visit = |key, row| {
        rows.insert(key, row);
        Ok(())
    };
    silo.database.tree(table).check(&|address| machine.word(address), &mut visit).unwrap();
    rows
}

fn cell(row: Address, column: usize) -> Address {
    row + 8 * column as u64
}

fn sum(silo: &Silo, machine: &Machine, table: Table, column: usize) -> i64 {
    rows(silo, machine, table).values().map(|&row| machine.word(cell(row, column)) as i64).sum()
}

fn verdict(silo: &Silo, machine: &Machine) -> String {
    let verdict = conditions::check(&silo.database, &|address| machine.word(address));
    verdict.map_or_else(|error| error.to_string(), |()| "sound".into())
}

fn call(silo: &Silo, machine: &Machine, input: Input) -> (Outcome, u64) {
    let call = Call { database: silo.database.clone(), district: 3, input, date: 9, seed: 1 };
    let result = std::cell::Cell::default();
    let run =
        async |_, core: &mut Core| call.run_until_committed(core).await.map(|r| result.set(r));
    machine.run(1, run).unwrap();
    result.get()
}

#[test]
fn the_books_balance_after_contended_runs() {
    let settings = [(1, 0.0, 8, 400), (2, 0.0, 32, 300), (2, 3.0, 12, 150), (16, 0.8, 148, 400)];
    let runs = [Weight::Light, Weight::Real]
        .into_iter()
        .flat_map(|weight| settings.map(|it| (weight, it)));
    for ((weight, (warehouses, zipf, cores, requests)), seed) in runs.zip(1..) {
        let (mut silo, machine) = small_at(weight, warehouses, zipf, seed);
        let loaded_lines = rows(&silo, &machine, Table::OrderLine).len();
        let outcome = machine.serve(&mut silo, cores, requests).unwrap();
        assert!(outcome.aborts > 0 && outcome.deletes > 0 && outcome.scans > 0, "{outcome:?}");

        // Beyond conditions 1 to 4: no update to stock or to a customer was lost or made twice.
        let total = |table, column| sum(&silo, &machine, table, column);
        let lines = rows(&silo, &machine, Table::OrderLine);
        assert_eq!(total(Table::Stock, S_ORDER_CNT), (lines.len() - loaded_lines) as i64);
        let paid = total(Table::Customer, C_YTD_PAYMENT);
        assert_eq!(paid, total(Table::History, COLUMNS));
        let delivered = lines.values().filter(|&&row| machine.word(cell(row, OL_DELIVERY_D)) != 0);
        let owed: u64 = delivered.map(|&row| machine.word(cell(row, OL_AMOUNT))).sum();
        assert_eq!(total(Table::Customer, C_BALANCE), owed as i64 - paid);
        assert_eq!(total(Table::Customer, C_DELIVERY_CNT), outcome.deletes as i64);
    }
}

/// One warehouse, whose districts begin to reuse their slots after 34 orders.
fn with_few_slots(zipf: f64, seed: u64) -> (Silo, Machine) {
    let (mut silo, machine) = small(1, zipf, seed);
    Rc::get_mut(&mut silo.database).unwrap().slots = 64;
    (silo, machine)
}

#[test]
fn reused_slots_keep_the_conditions_and_take_no_more_memory() {
    for (zipf, cores, seed) in [(0.0, 4, 1), (1.5, 8, 2)] {
        let (mut silo, machine) = with_few_slots(zipf, seed);
        let mut used_after = |requests| {
            machine.serve(&mut silo, cores, requests).unwrap();
            silo.database.heap.used_bytes()
        };
        let (filled, later) = (used_after(8000), used_after(4000));
        // New rows would take 2.5 MB.
        assert!(later - filled < 150_000, "{filled} and then {later}");
        let placed = sum(&silo, &machine, Table::District, D_NEXT_O_ID);
        assert!(placed > 4500 && rows(&silo, &machine, Table::Order).len() <= 640, "{placed}");
        assert!(rows(&silo, &machine, Table::History).len() <= 300 + 2 * 640);
    }
}

#[test]
fn a_district_with_no_free_slot_takes_no_order_until_one_is_delivered() {
    let (silo, machine) = with_few_slots(0.0, 1);
    let order = |customer| {
        let lines = vec![Line { item: 7, supplier: 0, quantity: 1 }];
        call(&silo, &machine, Input::NewOrder { customer, lines }).0.writes > 0
    };
    // Orders 21 to 29 were loaded undelivered.
    assert_eq!((0..60).filter(|_| order(4)).count(), 55);
    assert_eq!(call(&silo, &machine, Input::Delivery { carrier: 1 }).1, 9 + 16);
    assert_eq!((0..20).filter(|_| order(5)).count(), 16);

    // An order's lines take a scan of their own, unless its slot has gone to another customer.
    let scans = |customer| {
        call(&silo, &machine, Input::OrderStatus { customer: Who::Number(customer) }).0.scans
    };
    let buyer = machine.word(cell(rows(&silo, &machine, Table::Order)[&order_key(3, 23)], O_C_ID));
    assert_eq!((buyer, scans(5)), (5, 2));
    assert!((0..30).any(|customer| scans(customer) == 1));
    assert_eq!(verdict(&silo, &machine), "sound");
}

#[test]
fn new_order_takes_stock_and_a_mistyped_one_leaves_no_trace() {
    let (silo, machine) = small(2, 0.0, 1);
    let stock = rows(&silo, &machine, Table::Stock)[&stock_key(1, 7)];
    machine.set_word(cell(stock, S_QUANTITY), 20);
    let order = |items: [u64; 2]| {
        let lines = items.map(|item| Line { item, supplier: 1, quantity: 6 }).into();
        call(&silo, &machine, Input::NewOrder { customer: 4, lines }).0
    };
    assert_eq!(order([7, 1000]).writes, 0);
    let outcome = order([7, 7]);
    assert_eq!((outcome.inserts, outcome.writes), (4, 6));
    let columns = [S_QUANTITY, S_YTD, S_ORDER_CNT, S_REMOTE_CNT];
    assert_eq!(columns.map(|column| machine.word(cell(stock, column))), [20 - 12 + 91, 12, 2, 2]);
    assert_eq!(machine.word(cell(silo.database.district_rows[3], D_NEXT_O_ID)), 31);
    assert_eq!(verdict(&silo, &machine), "sound");
}

#[test]
fn order_status_sees_a_payment_made_by_last_name() {
    let (silo, machine) = small(1, 0.0, 1);
    let customer = Who::LastName(2);
    call(&silo, &machine, Input::Payment { customer_district: 3, customer, cents: 500 });
    assert_eq!(call(&silo, &machine, Input::OrderStatus { customer }).1 as i64, -1500);
}

#[test]
fn delivery_empties_the_queues_and_then_skips_them() {
    let (silo, machine) = small(1, 0.0, 1);
    let delivered = [(); 10].map(|()| call(&silo, &machine, Input::Delivery { carrier: 1 }).1);
    assert_eq!(delivered, [10, 10, 10, 10, 10, 10, 10, 10, 10, 0]);
    assert_eq!(verdict(&silo, &machine), "sound");
}

#[test]
fn stock_level_counts_the_distinct_low_items_of_twenty_orders() {
    let (silo, machine) = small(1, 0.0, 1);
    let (lines, stock) =
        (rows(&silo, &machine, Table::OrderLine), rows(&silo, &machine, Table::Stock));
    let recent = lines.range(line_key(order_key(3, 10), 0)..line_key(order_key(4, 0), 0));
    let items: BTreeSet<_> = recent.map(|(_, &row)| machine.word(cell(row, OL_I_ID))).collect();
    let low = items.iter().filter(|item| machine.word(cell(stock[item], S_QUANTITY)) < 20).count();
    assert!(low > 0);
    assert_eq!(call(&silo, &machine, Input::StockLevel { threshold: 20 }).1, low as u64);
}

#[test]
fn a_changed_row_or_a_phantom_aborts_the_commit() {
    let order = || Input::NewOrder { customer: 0, lines: Vec::new() };
    let payment = || Input::Payment { customer_district: 3, customer: Who::Number(0), cents: 1 };
    for (rival, commits) in [(None, true), (Some(order()), false), (Some(payment()), false)] {
        let (silo, machine) = small(1, 0.0, 1);
        let database = silo.database.clone();
        let rival = rival.map(|input| Call { database, district: 3, input, date: 9, seed: 1 });
        let run = machine.run(1, async |_, core| {
            let mut transaction = Transaction::begin(&silo.database, core, 1);
            let queue = order_key(3, 0)..=order_key(3, ORDER_LAST);
            assert!(transaction.scan(Table::NewOrder, queue, usize::MAX).await.is_ok());
            assert!(transaction.read(Table::Warehouse, 0).await.is_ok());
            transaction.insert(Table::History, 0, &[], None);
            if let Some(rival) = &rival {
                rival.run_until_committed(transaction.memory).await?;
            }
            assert_eq!(matches!(transaction.commit().await, Err(Stop::Conflict)), !commits);
            Ok(())
        });
        assert_eq!(run, Ok(()));
        assert_eq!(rows(&silo, &machine, Table::History).contains_key(&0), commits);
    }
}

#[test]
fn a_memory_that_drops_one_words_writes_breaks_condition_1() {
    let (mut silo, machine) = small(1, 0.0, 1);
    machine.inject(Fault::LosesWritesTo(cell(silo.database.district_rows[3], D_YTD)));
    let error = machine.serve(&mut silo, 4, 100).unwrap_err().to_string();
    assert!(error.starts_with("TPC-C's consistency condition 1 fails in warehouse 0"), "{error}");
}

#[test]
fn a_broken_swap_or_lost_writes_are_reported_as_corruption() {
    for fault in [Fault::SwapAlwaysSucceeds, Fault::LosesWrites(0.01)] {
        let (mut silo, machine) = small(1, 0.0, 1);
        machine.inject(fault);
        assert!(matches!(machine.serve(&mut silo, 4, 200), Err(WorkloadError::Corrupt(_))));
    }
}

#[test]
fn conditions_2_to_4_each_notice_their_own_damage() {
    for (condition, table, key, column) in [
        (2, Table::District, 3, Some(D_NEXT_O_ID)),
        (2, Table::NewOrder, order_key(3, 29), None),
        (3, Table::NewOrder, order_key(3, 25), None),
        (4, Table::Order, order_key(3, 5), Some(O_OL_CNT)),
        (4, Table::OrderLine, line_key(order_key(3, 5), 0), None),
    ] {
        let (silo, machine) = small(1, 0.0, 1);
        let tree = silo.database.tree(table);
        match column {
            Some(column) => machine.set_word(cell(rows(&silo, &machine, table)[&key], column), 99),
            None => machine.run(1, async |_, core| tree.delete(core, key).await.map(drop)).unwrap(),
        }
        let expected = format!("condition {condition} fails in warehouse 0, district 3");
        assert!(verdict(&silo, &machine).contains(&expected), "{}", verdict(&silo, &machine));
    }
}

#[test]
fn requests_follow_the_mix_and_the_skew() {
    let (mut silo, _) = small(2, 1.0, 1);
    let (mut kinds, mut districts) = ([0.0f64; 5], [0.0f64; 20]);
    for _ in 0..50_000 {
        let call = silo.draw();
        districts[call.district as usize] += 1.0 / 50_000.0;
        kinds[match call.input {
            Input::NewOrder { .. } => 0,
            Input::Payment { .. } => 1,
            Input::Delivery { .. } => 2,
            Input::OrderStatus { .. } => 3,
            Input::StockLevel { .. } => 4,
        }] += 1.0 / 500.0;
    }
    let mix = [45.0, 43.0, 4.0, 4.0, 4.0];
    assert!(
        kinds.iter().zip(mix).all(|(found, percent)| (found - percent).abs() < 0.7),
        "{kinds:?}"
    );
    let harmonic: f64 = (1..=20).map(|rank| 1.0 / f64::from(rank)).sum();
    assert!((districts.into_iter().fold(0.0, f64::max) - 1.0 / harmonic).abs() < 0.01);
}

#[test]
fn the_footprint_estimate_is_close_and_the_default_fits() {
    let light = SiloSpec::read(serde_json::json!({"weight": "light"})).unwrap();
    let spec = SiloSpec { warehouses: Count(1), ..light };
    let mut image = image();
    Silo::build(&spec, 1, &mut image).unwrap();
    let ratio = spec.footprint_bytes() as f64 / (image.into_pages().count() * 4096) as f64;
    assert!((0.95..1.05).contains(&ratio), "{ratio}");
    assert!(light.footprint_bytes() < 200_000_000);
}

#[test]
fn the_last_names_most_asked_for_are_not_the_commonest() {
    for scale in [1.0, 0.1, 0.066, 0.033] {
        let population = Population::new(1, scale);
        let shares = |names: inputs::NonUniform| {
            let (mut shares, mut random) = (vec![0.0; names.len as usize], stream(1));
            (0..20_000).for_each(|_| shares[names.draw(&mut random) as usize] += 1.0 / 20_000.0);
            shares
        };
        let (asked, loaded) = (shares(population.last_names), shares(population.loaded_last_names));
        let meeting = |other: &[f64]| asked.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
        assert!(meeting(&loaded) < 0.85 * meeting(&asked), "at scale {scale}");
    }
}

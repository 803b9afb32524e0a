//! The Traveller cache between real clients and a real home, with messages delivered by hand.

use gutenberg_protocol::{
    Camp, CampConfig, CampEvent, CampMap, Client, ClientConfig, CoreId, Domain, Domains, Effect,
    LINE_BYTES, Layout, Message, Node, Operation, Origin, PageId, Placement, Placements, ServiceId,
    Site, StackId, Store, StoreConfig,
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

const HOME: Site = Site::Stack(StackId(0));
const CAMP: StackId = StackId(1);
const CAMP_ID: CoreId = CoreId(9);
const CORES: usize = 3;

const CONFIG: CampConfig = CampConfig {
    stack: CAMP,
    id: CAMP_ID,
    lines: 64,
    ways: 4,
    skipped_fills: 0.0,
    quiet_period_ps: 0,
    seed: 1,
};

/// One page, whose every read goes through the camp.
struct Net {
    placements: Placements,
    home: Store,
    camp: Camp,
    clients: Vec<(Client, [u64; 1])>,
    in_flight: Vec<(Node, Message)>,
    events: Vec<CampEvent>,
}

impl Net {
    fn new(config: CampConfig) -> Self {
        let client = |core| {
            let (core, site) = (CoreId(core), Site::Stack(CAMP));
            Client::new(ClientConfig {
                core,
                site,
                cache_lines: 1,
                cache_ways: 1,
                overlap: 1,
                fill_buffers: 64,
            })
        };
        Self {
            placements: Placements::new(vec![Origin { stacks: vec![StackId(0)], on_cpu: false }]),
            home: Store::new(StoreConfig {
                site: HOME,
                domains: Domains(vec![Domain { pages: 1, mutable: Vec::from_iter(Some(0..1)) }]),
                helpers: 0,
                quiet_period_ps: config.quiet_period_ps,
            }),
            camp: Camp::new(config),
            clients: (0..CORES as u16).map(|core| (client(core), [0])).collect(),
            in_flight: Vec::new(),
            events: Vec::new(),
        }
    }

    fn post(&mut self, effects: Vec<Effect>) {
        for effect in effects {
            if let Effect::Send(to, message) | Effect::SendAfter(_, to, message) = effect {
                self.in_flight.push((to, message));
            }
        }
    }

    fn send(&mut self, core: usize) {
        let mut effects = Vec::new();
        self.clients[core].0.send(&self.placements, &mut effects);
        for effect in &mut effects {
            if let Effect::Send(to, Message::Access(access)) = effect
                && matches!(access.operation, Operation::Read { .. })
            {
                (*to, access.camp) = (Node::Store(Site::Stack(CAMP)), Some(CAMP));
            }
        }
        self.post(effects);
    }

    fn start_read(&mut self, core: usize, line: u64) {
        let (client, result) = &mut self.clients[core];
        client.read(line * LINE_BYTES, result, 0..1);
        self.send(core);
    }

    fn start_write(&mut self, core: usize, line: u64, value: u64) {
        self.clients[core].0.write(line * LINE_BYTES, value);
        self.clients[core].0.release();
        self.send(core);
    }

    fn deliver(&mut self, position: usize) {
        let ((to, message), mut effects) = (self.in_flight.remove(position), Vec::new());
        match to {
            Node::Store(HOME) => self.home.handle(0, message, &mut effects).unwrap(),
            Node::Core(core) if core != CAMP_ID => {
                let (client, result) = &mut self.clients[usize::from(core.0)];
                client.handle(message, result, &mut effects).unwrap();
                self.send(core.0.into());
            }
            _ => {
                assert!(self.camp.is_addressee(&message), "{message:?}");
                let event = self.camp.handle(0, message, &self.placements, &mut effects);
                self.events.extend(event.unwrap());
            }
        }
        self.post(effects);
        self.answer_recalls();
    }

    /// At once, since these tests are about the order of the other messages.
    fn answer_recalls(&mut self) {
        let is_recall = |(_, message): &(Node, Message)| {
            matches!(message, Message::Recall { .. } | Message::Recalled { .. })
        };
        if let Some(position) = self.in_flight.iter().position(is_recall) {
            self.deliver(position);
        }
    }

    fn settle_holding(&mut self, is_held: impl Fn(&Node, &Message) -> bool) {
        while let Some(next) = self.in_flight.iter().position(|(to, m)| !is_held(to, m)) {
            self.deliver(next);
        }
    }

    fn settle(&mut self) {
        self.settle_holding(|_, _| false);
        assert_eq!((self.camp.awaited(), self.home.awaited()), (None, None));
    }

    fn read(&mut self, core: usize, line: u64) -> u64 {
        self.start_read(core, line);
        self.settle();
        self.clients[core].1[0]
    }

    fn write(&mut self, core: usize, line: u64, value: u64) {
        self.start_write(core, line, value);
        self.settle();
    }

    fn is_idle(&self, core: usize) -> bool {
        self.clients[core].0.is_idle()
    }
}

const FILL: CampEvent = CampEvent::Fill { evictions: 0 };

#[test]
fn miss_fills_the_camp_for_other_cores_and_both_may_cache_the_line() {
    let mut net = Net::new(CONFIG);
    net.write(2, 5, 7);
    assert_eq!([0, 1, 0, 1].map(|core| net.read(core, 5)), [7; 4]);
    assert_eq!(net.events, [CampEvent::Miss, FILL, CampEvent::Hit]);
}

#[test]
fn camp_keeps_as_many_lines_of_one_page_as_it_has_room_for_and_lists_their_words() {
    let mut net = Net::new(CampConfig { ways: 1, ..CONFIG });
    (0..64).for_each(|line| net.write(2, line, line + 1));
    (0..64).for_each(|line| _ = net.read(0, line));
    assert_eq!(net.events, [CampEvent::Miss, FILL].repeat(64));
    let mut words = Vec::from_iter(net.camp.words().filter(|&(_, word)| word != 0));
    words.sort_unstable();
    assert_eq!(words, Vec::from_iter((0..64).map(|line| (line * LINE_BYTES, line + 1))));
}

#[test]
fn two_misses_on_one_line_keep_it_once_beside_the_others() {
    let mut net = Net::new(CONFIG);
    net.read(2, 0);
    net.start_read(0, 3);
    net.start_read(1, 3);
    net.settle();
    assert_eq!(net.camp.words().count(), 2 * 8);
    net.events.clear();
    assert_eq!([net.read(2, 3), net.read(0, 0)], [0, 0]);
    assert_eq!(net.events, [CampEvent::Hit; 2]);
}

#[test]
fn stack_keeps_the_messages_that_are_for_its_store() {
    let (camp, page) = (Camp::new(CONFIG), PageId(0));
    for message in [
        Message::Access(Box::default()),
        Message::Invalidated { page },
        Message::Drain { page, wants_image: false },
    ] {
        assert!(!camp.is_addressee(&message), "{message:?}");
    }
}

#[test]
fn write_waits_for_the_private_caches_behind_the_camp() {
    let mut net = Net::new(CONFIG);
    assert_eq!([net.read(0, 0), net.read(1, 0)], [0, 0]);
    net.start_write(2, 0, 7);
    net.settle_holding(|to, _| *to == Node::Core(CoreId(1)));
    assert!(!net.is_idle(2) && net.camp.awaited().is_some());
    net.settle();
    assert!(net.is_idle(2));
    assert_eq!([net.read(0, 0), net.read(1, 0)], [7, 7]);
}

#[test]
fn invalidation_that_overtakes_a_fill_cancels_it() {
    let mut net = Net::new(CONFIG);
    let is_fill = |to: &Node, message: &Message| {
        *to == Node::Core(CAMP_ID) && matches!(message, Message::Answer(..))
    };
    net.start_read(0, 0);
    net.settle_holding(is_fill);
    net.start_write(1, 0, 7);
    net.settle_holding(is_fill);
    assert!(net.is_idle(1));
    net.settle();
    assert_eq!(net.events, [CampEvent::Miss, CampEvent::Invalidation, CampEvent::CancelledFill]);
    assert_eq!([net.read(0, 0), net.read(2, 0)], [7, 7]);
}

#[test]
fn invalidation_that_overtakes_a_hit_keeps_it_out_of_the_private_cache() {
    let mut net = Net::new(CONFIG);
    net.read(1, 0);
    let is_hit = |to: &Node, message: &Message| {
        *to == Node::Core(CoreId(0)) && matches!(message, Message::Answer(..))
    };
    net.start_read(0, 0);
    net.settle_holding(is_hit);
    net.start_write(2, 0, 7);
    net.settle_holding(is_hit);
    assert!(net.is_idle(2));
    net.settle();
    assert_eq!(net.read(0, 0), 7);
}

#[test]
fn core_is_still_invalidated_after_the_camp_evicted_its_line() {
    let mut net = Net::new(CampConfig { lines: 1, ways: 1, ..CONFIG });
    net.read(0, 0);
    net.read(1, 1);
    assert_eq!(net.events.last(), Some(&CampEvent::Fill { evictions: 1 }));
    net.write(2, 0, 7);
    assert_eq!(net.read(0, 0), 7);
}

#[test]
fn only_writer_of_a_page_still_caches_it_privately() {
    let mut net = Net::new(CampConfig { quiet_period_ps: 1000, ..CONFIG });
    net.write(0, 0, 7);
    assert_eq!([(); 4].map(|()| net.read(0, 0)), [7; 4]);
    assert_eq!(net.events, []);
}

#[test]
fn camp_serves_no_other_service() {
    let mut net = Net::new(CONFIG);
    net.write(2, 0, 7);
    assert_eq!(net.read(0, 0), 7);
    net.clients[1].0.act_for(ServiceId(1));
    assert_eq!(net.read(1, 0), 0);
}

#[test]
fn read_routed_by_an_old_placement_is_sent_back() {
    let mut net = Net::new(CONFIG);
    net.start_read(0, 0);
    net.placements.set(PageId(0), Placement { layout: Layout::at_home(StackId(2)), epoch: 1 });
    net.deliver(0);
    assert!(matches!(net.in_flight[..], [(Node::Core(CoreId(0)), Message::Answer(..))]));
    assert!(net.events.is_empty());
}

/// Core 0 writes rising values while the others read, in any order of delivery.
#[test]
fn no_order_of_delivery_lets_a_read_go_back_in_time() {
    let mut events = Vec::new();
    for seed in 0..200 {
        let mut random = Pcg32::seed_from_u64(seed);
        let mut net =
            Net::new(CampConfig { lines: 2, ways: 2, skipped_fills: 0.3, seed, ..CONFIG });
        // By line, the newest value that a finished read or write has shown.
        let mut newest = [0; 3];
        let mut running: [Option<(usize, u64)>; CORES] = [None; CORES];
        for value in 1..400 {
            let (core, line) = (random.random_range(0..4 * CORES), random.random_range(0..3));
            if running.get(core) == Some(&None) {
                if core == 0 {
                    net.start_write(core, line as u64, value);
                    net.clients[core].1 = [value];
                } else {
                    net.start_read(core, line as u64);
                }
                running[core] = Some((line, newest[line]));
            } else if !net.in_flight.is_empty() {
                net.deliver(random.random_range(0..net.in_flight.len()));
            }
            for (core, operation) in running.iter_mut().enumerate() {
                if let Some((line, least)) = operation.take_if(|_| net.is_idle(core)) {
                    let [found] = net.clients[core].1;
                    assert!(found >= least, "seed {seed}: found {found} after {least}");
                    newest[line] = newest[line].max(found);
                }
            }
        }
        net.settle();
        events.append(&mut net.events);
    }
    for reached in [CampEvent::Hit, CampEvent::CancelledFill, CampEvent::Fill { evictions: 1 }] {
        assert!(events.contains(&reached), "{reached:?}");
    }
}

#[test]
fn page_has_its_home_and_one_camp_in_each_other_group() {
    for (stacks, camps, expected) in [(16, 3, 3), (7, 2, 2), (3, 9, 2), (1, 3, 0), (5, 0, 0)] {
        let map = CampMap::new(stacks, camps, false);
        let mut pages_camped = vec![0; stacks.into()];
        for page in 0..1000 {
            let layout = Layout::at_home(StackId(page % stacks));
            let camp_for =
                |stack| map.camp_for(PageId(page.into()), &layout, Site::Stack(StackId(stack)));
            let found: Vec<StackId> = (0..stacks).filter_map(camp_for).collect();
            assert!(found.len() == expected && !found.contains(&layout.home), "{found:?}");
            found.iter().for_each(|camp| pages_camped[usize::from(camp.0)] += 1);
        }
        let mean = 1000 * expected / usize::from(stacks);
        assert!(pages_camped.iter().all(|&pages| 2 * pages >= mean), "{pages_camped:?}");
    }
}

//! The scheduler among simulated workers that die, freeze, drain, crawl and answer wrongly.
//!
//! The workers know only the orders that they were sent, and the invariants are checked against what they hold.

use std::collections::BTreeSet;

use super::stragglers::LEAST_LATE;
use super::*;

const SCHEDULES: u64 = 3000;
const TICK: Duration = Duration::from_secs(1);

/// Faults stop after this many ticks, and a sound worker is then at hand.
const STORM_TICKS: u32 = 20;

/// A batch's job, and its number in the schedule.
type Name = (JobId, usize);

#[derive(Clone, Copy, PartialEq)]
enum Health {
    Sound,
    /// It sends heartbeats and no results.
    Stuck,
    /// Its results fail their checksums.
    Broken,
    /// Frozen or cut off, since this time.
    Silent(Duration),
}

struct Held {
    lease: LeaseId,
    batch: Name,
    lent: Duration,
    ticks_left: u32,
}

struct Machine {
    health: Health,
    room: Room,
    is_draining: bool,
    held: Vec<Held>,
}

struct World {
    random: fastrand::Rng,
    scheduler: Scheduler<Name>,
    now: Duration,
    machines: BTreeMap<WorkerId, Machine>,
    unended: BTreeSet<Name>,
    /// The batch that no worker can code, if there is one.
    poison: usize,
    /// Leases that have ended, whose results may yet arrive.
    stale: Vec<LeaseId>,
    doubled: usize,
    given_up: Vec<(Name, String)>,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let unended: BTreeSet<_> =
            (0..random.usize(1..24)).map(|batch| (JobId(random.u64(..3)), batch)).collect();
        let mut scheduler = Scheduler::new(random.u64(..));
        unended.iter().for_each(|&batch| scheduler.submit(batch.0, Footprint::default(), batch));
        let (now, machines, stale, doubled, given_up) = Default::default();
        Self { random, scheduler, now, machines, unended, poison: usize::MAX, stale, doubled, given_up }
    }

    fn join(&mut self, health: Health) {
        let room = Room { slots: self.random.usize(1..3), prefetch: self.random.usize(..2) };
        let machine = Machine { health, room, is_draining: false, held: Vec::new() };
        self.machines.insert(self.scheduler.join(room, self.now), machine);
    }

    fn remove(&mut self, id: WorkerId) {
        self.stale.extend(self.machines.remove(&id).unwrap().held.iter().map(|held| held.lease));
    }

    fn strike(&mut self) {
        let victim = self.random.choice(self.machines.keys().copied());
        let Some(id) = victim.filter(|id| !matches!(self.machines[id].health, Health::Silent(_))) else {
            return self.join(Health::Sound);
        };
        let machine = self.machines.get_mut(&id).unwrap();
        match self.random.u8(..12) {
            0 => {
                self.scheduler.leave(id);
                self.remove(id);
            }
            1 => machine.health = Health::Silent(self.now),
            2 => machine.health = Health::Stuck,
            3 => machine.health = Health::Broken,
            4 => {
                machine.is_draining = true;
                self.scheduler.resize(id, Room::default());
            }
            5..=7 => self.join(Health::Sound),
            _ => {}
        }
    }

    fn tick(&mut self) {
        self.now += TICK;
        let mut answers = Vec::new();
        for (&id, machine) in &mut self.machines {
            if let Health::Silent(since) = machine.health {
                assert!(self.now - since <= Duration::from_secs(15), "a silent worker keeps its tasks");
                continue;
            }
            self.scheduler.hear(id, self.now);
            if machine.health != Health::Stuck {
                machine.held.iter_mut().take(machine.room.slots).for_each(|held| held.ticks_left -= 1);
                let is_sound = machine.health == Health::Sound;
                answers.extend(
                    machine.held.extract_if(.., |held| held.ticks_left == 0).map(|held| (held, is_sound)),
                );
            }
        }
        for (Held { lease, batch, .. }, is_sound) in answers {
            if !is_sound || batch.1 == self.poison {
                self.scheduler.fail(lease, "its checksum was wrong");
            } else if let Some(done) = self.scheduler.complete(lease) {
                assert!(done == batch && self.unended.remove(&batch), "a task ended twice");
            }
            self.stale.push(lease);
        }
        for lease in self.stale.drain(..) {
            assert_eq!(self.scheduler.complete(lease), None);
        }
        self.decide();
    }

    fn decide(&mut self) {
        for order in self.scheduler.decide(self.now) {
            match order {
                Order::Lend(worker, lease) => self.lend(worker, lease),
                Order::Revoke(worker, lease) => {
                    self.machines
                        .entry(worker)
                        .and_modify(|machine| machine.held.retain(|held| held.lease != lease));
                    self.stale.push(lease);
                }
                Order::Dismiss(worker) => {
                    assert!(
                        matches!(self.machines[&worker].health, Health::Silent(_)),
                        "a live worker was dropped"
                    );
                    self.remove(worker);
                }
                Order::GiveUp(batch, reason) => {
                    assert!(self.unended.remove(&batch), "a task ended twice");
                    let is_able = |machine: &Machine| machine.health == Health::Sound && !machine.is_draining;
                    assert!(
                        batch.1 == self.poison || !self.machines.values().any(is_able),
                        "it gave up too soon"
                    );
                    self.given_up.push((batch, reason));
                }
            }
        }
        assert!(self.held().all(|held| self.unended.contains(&held.batch)), "a worker codes in vain");
    }

    fn lend(&mut self, worker: WorkerId, lease: LeaseId) {
        let Some((_, &batch)) = self.scheduler.lease(lease) else { return };
        let twins: Vec<_> = self.held().filter(|held| held.batch == batch).map(|held| held.lent).collect();
        let machine = self.machines.get_mut(&worker).unwrap();
        assert!(
            !machine.is_draining && machine.held.len() < machine.room.total(),
            "a lease is over the room"
        );
        if let Some(&latest) = twins.iter().max() {
            assert!(self.now - latest > LEAST_LATE * twins.len() as u32, "a task was copied early");
            assert!(
                machine.held.len() < machine.room.slots
                    && machine.held.iter().all(|held| held.batch != batch)
            );
            self.doubled += 1;
        }
        machine.held.push(Held { lease, batch, lent: self.now, ticks_left: self.random.u32(1..4) });
    }

    fn held(&self) -> impl Iterator<Item = &Held> {
        self.machines.values().flat_map(|machine| &machine.held)
    }
}

#[test]
fn through_any_faults_each_batch_completes_once_or_fails_with_its_reason() {
    let (mut doubled, mut poisoned) = (0, 0);
    for seed in 0..SCHEDULES {
        println!("seed {seed}");
        let mut world = World::new(seed);
        world.poison = world.random.usize(..60);
        let has_poison = world.unended.iter().any(|batch| batch.1 == world.poison);
        for _ in 0..STORM_TICKS {
            world.strike();
            world.tick();
        }
        world.join(Health::Sound);
        while !world.unended.is_empty() {
            if has_poison && world.now.as_secs() == 200 {
                // A batch is not given up while a worker may yet answer for it.
                let is_stuck = |machine: &&mut Machine| machine.health == Health::Stuck;
                world
                    .machines
                    .values_mut()
                    .filter(is_stuck)
                    .for_each(|machine| machine.health = Health::Sound);
            }
            assert!(world.now.as_secs() < 600, "the jobs never end");
            world.tick();
        }
        assert_eq!(world.given_up.iter().any(|(batch, _)| batch.1 == world.poison), has_poison);
        assert!(world.given_up.iter().all(|(_, reason)| reason.ends_with("its checksum was wrong")));
        assert!(world.scheduler.leases.is_empty() && world.scheduler.lent.is_empty());
        (doubled, poisoned) = (doubled + world.doubled, poisoned + usize::from(has_poison));
    }
    assert!(doubled > 100 && poisoned > 100, "the schedules are too mild");
}

#[test]
fn a_stuck_worker_holds_no_job_up() {
    for seed in 0..200 {
        let mut world = World::new(seed);
        [Health::Stuck, Health::Sound].into_iter().for_each(|health| world.join(health));
        (0..120).for_each(|_| world.tick());
        assert!(world.unended.is_empty() && world.given_up.is_empty() && world.doubled > 0, "seed {seed}");
    }
}

#[test]
fn without_faults_jobs_share_the_workers_equally_and_nothing_runs_twice() {
    for seed in 0..500 {
        let mut world = World::new(seed);
        (0..3).for_each(|_| world.join(Health::Sound));
        while !world.unended.is_empty() {
            let before: BTreeSet<_> = world.held().map(|held| held.batch).collect();
            world.tick();
            let held: BTreeSet<_> = world.held().map(|held| held.batch).collect();
            let share = |job| held.iter().filter(|batch| batch.0 == job).count();
            for waiting in world.unended.difference(&held) {
                let is_fair = |served: &Name| share(served.0) <= share(waiting.0) + 1;
                assert!(held.difference(&before).all(is_fair), "seed {seed}");
            }
        }
        assert_eq!((world.doubled, world.given_up.len()), (0, 0), "seed {seed}");
    }
}

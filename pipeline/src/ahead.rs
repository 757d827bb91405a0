//! Reads, unpacks and splits inputs on the rayon pool, ahead of whoever takes their steps in order.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::{Condvar, Mutex};

use crate::input::Part;
use crate::{Budget, Input, Observer, Result, Shard, Step};

/// The most inputs that are open at once, which must stay well under a limit of 256 descriptors.
const MAX_OPEN: usize = 32;

/// The most inputs that are read ahead. Tiny files reach this long before they fill the budget.
const MAX_LANES: usize = 512;

/// The steps of many inputs, in order, each piece already fingerprinted.
///
/// It yields nothing after an error. Do not call [`wait`](Self::wait) on a thread of the pool: it
/// sleeps until the pool has done the work.
pub(crate) struct ReadAhead {
    shared: Arc<Shared>,
}

struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    budget: Budget,
    observer: Observer,
}

struct State {
    unopened: std::iter::Peekable<std::vec::IntoIter<Input>>,
    /// The inputs that have been started and not wholly taken, and the number of the first.
    lanes: VecDeque<Lane>,
    first: usize,
    /// The numbers of the lanes that have more to read, ascending.
    open: Vec<usize>,
    /// Bytes of the pieces that have been read and not taken.
    bytes: usize,
}

/// One input on its way.
struct Lane {
    /// Away while a thread reads from it, and gone after its end.
    input: Option<Input>,
    /// Steps not yet taken, each with its bytes; `None` while a piece is being prepared.
    steps: VecDeque<Option<(Result<Step>, usize)>>,
    taken: usize,
}

impl ReadAhead {
    /// Starts reading `inputs`.
    pub(crate) fn new(inputs: Vec<Input>, budget: Budget, observer: Observer) -> Self {
        let unopened = inputs.into_iter().peekable();
        let state =
            Mutex::new(State { unopened, lanes: VecDeque::new(), first: 0, open: Vec::new(), bytes: 0 });
        let shared = Arc::new(Shared { state, changed: Condvar::new(), budget, observer });
        shared.fill(&mut shared.state.lock());
        Self { shared }
    }

    /// Sleeps until the next step is ready, and says whether there is one.
    pub(crate) fn wait(&self) -> bool {
        let mut state = self.shared.state.lock();
        loop {
            match state.lanes.front() {
                None => return false,
                Some(lane) if matches!(lane.steps.front(), Some(Some(_))) => return true,
                Some(_) => self.shared.changed.wait(&mut state),
            }
        }
    }

    /// The next step, if it is ready.
    pub(crate) fn try_next(&mut self) -> Option<Result<Step>> {
        let mut state = self.shared.state.lock();
        let lane = state.lanes.front_mut()?;
        let (step, bytes) = lane.steps.front_mut()?.take()?;
        lane.steps.pop_front();
        lane.taken += 1;
        state.bytes -= bytes;
        match step {
            Ok(Step::End(_)) => {
                state.lanes.pop_front();
                state.first += 1;
            }
            Ok(_) => {}
            Err(_) => state.stop(),
        }
        self.shared.fill(&mut state);
        Some(step)
    }
}

impl Drop for ReadAhead {
    fn drop(&mut self) {
        self.shared.state.lock().stop();
    }
}

impl State {
    fn lane(&mut self, number: usize) -> Option<&mut Lane> {
        self.lanes.get_mut(number.checked_sub(self.first)?)
    }

    fn stop(&mut self) {
        self.unopened = Vec::new().into_iter().peekable();
        self.lanes.clear();
        self.open.clear();
    }
}

impl Shared {
    /// Starts every read that there is room for.
    fn fill(self: &Arc<Self>, state: &mut State) {
        let has_room = state.bytes < self.budget.queue();
        while state.open.len() < (2 * self.budget.threads()).min(MAX_OPEN) && state.lanes.len() < MAX_LANES {
            // A pipe waits for its turn: its writer may be busy with an earlier input's pipe.
            let is_first = state.lanes.is_empty();
            let Some(input) = state.unopened.next_if(|input| is_first || (has_room && input.is_repeatable()))
            else {
                break;
            };
            let steps = VecDeque::from([Some((Ok(Step::Begin(input.header.clone())), 0))]);
            state.open.push(state.first + state.lanes.len());
            state.lanes.push_back(Lane { input: Some(input), steps, taken: 0 });
        }
        for &number in &state.open {
            let lane = &mut state.lanes[number - state.first];
            // Later inputs may have filled the budget, and must not starve the one that is wanted now.
            let is_wanted = number == state.first && lane.steps.len() < 2;
            if let Some(input) = lane.input.take_if(|_| has_room || is_wanted) {
                let this = self.clone();
                rayon::spawn_fifo(move || this.read(number, input));
            }
        }
    }

    /// Reads one piece, hands the input on to another thread, and prepares the piece.
    fn read(self: &Arc<Self>, number: usize, mut input: Input) {
        let part = input.read(&self.observer);
        let mut state = self.state.lock();
        let Some(lane) = state.lane(number) else { return };
        let last = match part {
            Ok(Part::Piece(piece)) => {
                let (index, bytes) = (lane.taken + lane.steps.len(), 2 * piece.heap_bytes());
                lane.steps.push_back(None);
                lane.input = Some(input);
                state.bytes += bytes;
                self.fill(&mut state);
                drop(state);
                let prepared = Shard::new(piece);
                if let Some(lane) = self.state.lock().lane(number) {
                    lane.steps[index - lane.taken] = Some((Ok(Step::Piece(prepared)), bytes));
                }
                self.changed.notify_one();
                return;
            }
            Ok(Part::End(content)) => Ok(Step::End(content)),
            Err(error) => Err(error),
        };
        lane.steps.push_back(Some((last, 0)));
        state.open.retain(|&open| open != number);
        self.fill(&mut state);
        self.changed.notify_one();
    }
}

//! One budget of bytes, from which every request reserves what it is about to allocate.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::Refusal;

/// How often a request that waits for memory looks whether it is still wanted.
const CANCELLATION_POLL: Duration = Duration::from_millis(50);

pub(crate) struct Budget {
    total: u64,
    ledger: Mutex<Ledger>,
    freed: Condvar,
}

#[derive(Default)]
struct Ledger {
    reserved: u64,
    /// Reservations that will not grow again, and so are sure to be given back without anyone's help.
    settled: usize,
}

/// One request's share of the budget, given back when dropped.
pub(crate) struct Reservation {
    budget: Arc<Budget>,
    bytes: u64,
    settled: bool,
}

impl Budget {
    pub fn new(total: u64) -> Arc<Self> {
        Arc::new(Self { total, ledger: Mutex::default(), freed: Condvar::new() })
    }

    /// An empty reservation.
    pub fn open(self: &Arc<Self>) -> Reservation {
        Reservation { budget: Arc::clone(self), bytes: 0, settled: false }
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn reserved(&self) -> u64 {
        self.ledger().reserved
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn exchange(&self, ledger: &mut Ledger, held: &mut u64, needed: u64) -> Result<(), Refusal> {
        let total = self.total;
        let free = total - (ledger.reserved - *held);
        if needed > total {
            return Err(Refusal::NeverFits { needed, total });
        }
        if needed > free {
            return Err(Refusal::MemoryBusy { needed, free, total });
        }
        ledger.reserved = ledger.reserved - *held + needed;
        *held = needed;
        Ok(())
    }
}

impl Reservation {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Changes the share to `bytes` in all, or refuses without waiting.
    pub fn resize(&mut self, bytes: u64) -> Result<(), Refusal> {
        self.budget.exchange(&mut self.budget.ledger(), &mut self.bytes, bytes)
    }

    /// Like [`Self::resize`], but blocks for as long as some running solve is bound to free memory. Requests that
    /// could only wait for each other are refused instead, so there is no deadlock.
    pub fn resize_when_free(&mut self, bytes: u64, give_up: impl Fn() -> bool) -> Result<(), Refusal> {
        let mut ledger = self.budget.ledger();
        loop {
            match self.budget.exchange(&mut ledger, &mut self.bytes, bytes) {
                Err(Refusal::MemoryBusy { .. }) if ledger.settled > 0 && !give_up() => {}
                outcome => return outcome,
            }
            let woken = self.budget.freed.wait_timeout(ledger, CANCELLATION_POLL);
            ledger = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// Promises not to grow again, which lets others wait for this share.
    pub fn settle(&mut self) {
        if !std::mem::replace(&mut self.settled, true) {
            self.budget.ledger().settled += 1;
        }
    }

    /// Gives back all but `bytes`. Nobody waits for the rest, since how long it is held is up to a client.
    pub fn keep_only(&mut self, bytes: u64) {
        let kept = bytes.min(self.bytes);
        let mut ledger = self.budget.ledger();
        ledger.reserved -= self.bytes - kept;
        ledger.settled -= usize::from(self.settled);
        (self.bytes, self.settled) = (kept, false);
        self.budget.freed.notify_all();
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.keep_only(0);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn shares_add_up_and_come_back() {
        let budget = Budget::new(100);
        let (mut first, mut second) = (budget.open(), budget.open());
        first.resize(70).unwrap();
        assert_eq!(second.resize(101), Err(Refusal::NeverFits { needed: 101, total: 100 }));
        assert_eq!(second.resize(31), Err(Refusal::MemoryBusy { needed: 31, free: 30, total: 100 }));
        second.resize(30).unwrap();
        first.keep_only(5);
        assert_eq!(budget.reserved(), 35);
        drop((first, second));
        assert_eq!(budget.reserved(), 0);
    }

    #[test]
    fn a_request_waits_for_a_running_solve() {
        let budget = Budget::new(100);
        let mut running = budget.open();
        running.resize(70).unwrap();
        running.settle();
        let (waiting, is_waiting) = mpsc::channel();
        std::thread::scope(|scope| {
            let waiter = scope.spawn(|| budget.open().resize_when_free(60, || waiting.send(()).is_err()));
            is_waiting.recv().unwrap();
            drop(running);
            assert_eq!(waiter.join().unwrap(), Ok(()));
        });
    }

    #[test]
    fn nobody_waits_for_a_share_that_may_itself_be_waiting_or_once_cancelled() {
        let budget = Budget::new(100);
        let mut other = budget.open();
        other.resize(70).unwrap();
        let busy = Err(Refusal::MemoryBusy { needed: 60, free: 30, total: 100 });
        assert_eq!(budget.open().resize_when_free(60, || false), busy);
        other.settle();
        assert_eq!(budget.open().resize_when_free(60, || true), busy);
    }
}

//! A bounded first-come queue in front of a fixed number of running solves.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Refusal;

pub(crate) struct Queue {
    /// One for each accepted request, whether it is uploading, waiting or running.
    places: Arc<Semaphore>,
    /// One for each running solve.
    slots: Arc<Semaphore>,
    max_running: u32,
    max_waiting: u32,
    draining: AtomicBool,
}

/// A place in the queue. It is taken before the body is read, and a slow upload holds nothing more.
pub(crate) struct Ticket {
    place: OwnedSemaphorePermit,
    slots: Arc<Semaphore>,
}

/// The right to run, given up when dropped.
pub(crate) struct Slot {
    _slot: OwnedSemaphorePermit,
    _place: OwnedSemaphorePermit,
}

impl Queue {
    pub fn new(max_running: u32, max_waiting: u32) -> Self {
        Self {
            places: Arc::new(Semaphore::new((max_running + max_waiting) as usize)),
            slots: Arc::new(Semaphore::new(max_running as usize)),
            max_running,
            max_waiting,
            draining: AtomicBool::new(false),
        }
    }

    /// Takes a place or refuses, without waiting.
    pub fn enter(&self) -> Result<Ticket, Refusal> {
        if self.is_draining() {
            return Err(Refusal::Draining);
        }
        let full = Refusal::QueueFull { running: self.max_running(), waiting: self.max_waiting as usize };
        let place = Arc::clone(&self.places).try_acquire_owned().map_err(|_| full)?;
        Ok(Ticket { place, slots: Arc::clone(&self.slots) })
    }

    pub fn max_running(&self) -> usize {
        self.max_running as usize
    }

    pub fn running(&self) -> usize {
        self.max_running() - self.slots.available_permits()
    }

    /// Accepted requests that are not running yet.
    pub fn waiting(&self) -> usize {
        let accepted = (self.max_running + self.max_waiting) as usize - self.places.available_permits();
        accepted.saturating_sub(self.running())
    }

    /// Refuses newcomers, and resolves once every accepted request has left.
    pub async fn drain(&self) {
        self.draining.store(true, Ordering::Relaxed);
        let _everyone_left = self.places.acquire_many(self.max_running + self.max_waiting).await;
    }

    pub fn is_draining(&self) -> bool {
        self.draining.load(Ordering::Relaxed)
    }

    /// Turns away those still waiting. Running solves see it through [`Self::is_closed`].
    pub fn close(&self) {
        self.slots.close();
    }

    pub fn is_closed(&self) -> bool {
        self.slots.is_closed()
    }
}

impl Ticket {
    pub async fn wait_for_turn(self) -> Result<Slot, Refusal> {
        let slot = self.slots.acquire_owned().await.map_err(|_| Refusal::Draining)?;
        Ok(Slot { _slot: slot, _place: self.place })
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;

    use futures_util::poll;

    use super::*;

    #[tokio::test]
    async fn turns_come_in_order_and_the_overflow_is_refused() {
        let queue = Queue::new(1, 2);
        let running = queue.enter().unwrap().wait_for_turn().await.unwrap();
        let mut second = pin!(queue.enter().unwrap().wait_for_turn());
        let mut third = pin!(queue.enter().unwrap().wait_for_turn());
        assert!(poll!(&mut second).is_pending() && poll!(&mut third).is_pending());
        assert_eq!((queue.running(), queue.waiting()), (1, 2));
        assert_eq!(queue.enter().err(), Some(Refusal::QueueFull { running: 1, waiting: 2 }));

        drop(running);
        assert!(poll!(&mut third).is_pending());
        assert!(poll!(&mut second).is_ready());
    }

    #[tokio::test]
    async fn draining_waits_for_the_accepted_and_closing_turns_them_away() {
        let queue = Queue::new(1, 1);
        let running = queue.enter().unwrap().wait_for_turn().await.unwrap();
        let waiting = queue.enter().unwrap();
        let mut drained = pin!(queue.drain());
        assert!(poll!(&mut drained).is_pending());
        assert_eq!(queue.enter().err(), Some(Refusal::Draining));

        queue.close();
        assert_eq!(waiting.wait_for_turn().await.err(), Some(Refusal::Draining));
        assert!(poll!(&mut drained).is_pending());
        drop(running);
        assert!(poll!(&mut drained).is_ready());
    }
}

//! Numbers that stand for trackers in JNI calls. Unlike a pointer, a stale one is harmless.

use std::sync::{Arc, PoisonError, RwLock, Weak};

use crate::tracker::Tracker;

struct Registry {
    last_id: i64,
    trackers: Vec<(i64, Weak<Tracker>)>,
}

static REGISTRY: RwLock<Registry> = RwLock::new(Registry { last_id: 0, trackers: Vec::new() });

#[uniffi::export]
impl Tracker {
    /// For Kotlin's `SensorFeed` alone.
    pub fn feed_id(self: Arc<Self>) -> i64 {
        let registry = &mut *REGISTRY.write().unwrap_or_else(PoisonError::into_inner);
        registry.trackers.retain(|(_, tracker)| tracker.strong_count() > 0);
        registry.last_id += 1;
        registry.trackers.push((registry.last_id, Arc::downgrade(&self)));
        registry.last_id
    }
}

#[cfg(not(target_os = "ios"))]
pub fn find(id: i64) -> Option<Arc<Tracker>> {
    let registry = REGISTRY.read().unwrap_or_else(PoisonError::into_inner);
    registry.trackers.iter().find(|entry| entry.0 == id)?.1.upgrade()
}

//! Keeping additions out while a company is deleted, a domain is claimed, or a role's holders are looked for.
//!
//! A new user's transaction could check the company's item, but transactions that check one item conflict, and a
//! company's creations would take turns. So it checks one of many markers instead. Whoever closes the company, or
//! reserves the domain, then rewrites all its markers: additions that had seen it open fail, and read it again.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::aws::store::{AnyKey, Found, Item, ItemKind, Key, Transaction};
use crate::clock::MINUTE;
use crate::secret::Digest;
use crate::{Context, Result};

const MARKERS: u32 = 16;
/// Far longer than any request that began before it runs.
const LIFE: i64 = 5 * MINUTE;

pub(crate) struct AdditionGuard(Digest);

#[derive(Serialize, Deserialize)]
struct GuardMarker {
    #[serde(rename = "fence")]
    guard: Digest,
    number: u32,
    until: i64,
}

impl Item for GuardMarker {
    const KIND: &ItemKind = &ItemKind::GUARD_MARKER;

    fn key(&self) -> Key<Self> {
        marker_key(&self.guard, self.number)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

fn marker_key(guard: &Digest, number: u32) -> Key<GuardMarker> {
    Key::new(format!("fence#{guard}#{number}"), "post")
}

impl AdditionGuard {
    pub fn of_company(id: Uuid) -> Self {
        Self(Digest::of(format!("company#{id}")))
    }

    pub fn of_domain(domain: &str) -> Self {
        Self(Digest::of(format!("domain#{domain}")))
    }

    pub fn of_app_roles() -> Self {
        Self(Digest::of("app-roles"))
    }

    /// From now on, no write passes that was decided on an earlier read.
    pub async fn stop_additions_under_way(&self, cx: &Context) -> Result<()> {
        let mut writes = Transaction::new();
        for number in 0..MARKERS {
            writes.put(&GuardMarker { guard: self.0.clone(), number, until: cx.now() + LIFE });
        }
        cx.store.commit(&writes).await
    }

    /// One request keeps to one marker, so that the rows of an import can share a transaction.
    fn marker_for(&self, cx: &Context) -> Key<GuardMarker> {
        let hash = cx.request_id.bytes().fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
        marker_key(&self.0, hash % MARKERS)
    }
}

/// Reads `keys`, and makes `writes` fail if one of the guards stops additions after that.
pub(crate) async fn read_guarded(
    cx: &Context,
    guards: &[AdditionGuard],
    keys: Vec<AnyKey>,
    writes: &mut Transaction,
) -> Result<Found> {
    let markers: Vec<_> = guards.iter().map(|guard| guard.marker_for(cx)).collect();
    let found = cx.store.read(Vec::from_iter(keys.iter().cloned().chain(markers.iter().map(Key::any)))).await?;
    let mut was_stopped = false;
    for key in &markers {
        let marker = found.get(key)?;
        was_stopped |= marker.is_some();
        match &marker {
            Some(marker) => writes.rely_on(marker),
            None => writes.rely_on_absence(key),
        };
    }
    // A batch is no snapshot: it could hold a marker from after the closing, and a company from before it.
    if was_stopped { cx.store.read(keys).await } else { Ok(found) }
}

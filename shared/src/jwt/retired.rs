//! The public halves of short-lived keys that have retired. An ID token stays a *hint* for as long as its session can
//! last, which is far longer than its key is published. No other token is read with these.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ring::{DelegatedKey, Ring};
use crate::aws::PublicKey;
use crate::aws::store::{Found, Item, ItemKind, Key, Transaction};
use crate::clock::DAY;
use crate::{Context, Result, secret};

/// A key signs for up to two days, and a session lasts thirty.
const HINTS_FOR: i64 = 32 * DAY;

/// Apart from the ring, which is read far more often.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct RetiredKeys {
    keys: Vec<DelegatedKey>,
}

impl Item for RetiredKeys {
    const KIND: &ItemKind = &ItemKind::RETIRED_KEYS;

    fn key(&self) -> Key<Self> {
        Self::only_key()
    }
}

impl RetiredKeys {
    pub fn only_key() -> Key<Self> {
        Key::new("signing-keys", "retired")
    }

    /// `found` must hold the item, here and below.
    pub fn read(cx: &Context, found: &Found) -> Result<Vec<DelegatedKey>> {
        let all = found.get(&Self::only_key())?.map(|stored| stored.item.keys).unwrap_or_default();
        Ok(all.into_iter().filter(|key| still_hints(cx, key)).collect())
    }

    pub fn stage(found: &Found, mut keys: Vec<DelegatedKey>, writes: &mut Transaction) -> Result<()> {
        keys.iter_mut().for_each(|key| key.sealed_private_key.clear());
        let (seen, retired) = (found.get(&Self::only_key())?, Self { keys });
        if retired != seen.as_deref().cloned().unwrap_or_default() {
            writes.save(seen.as_ref(), &retired);
        }
        Ok(())
    }
}

fn still_hints(cx: &Context, key: &DelegatedKey) -> bool {
    cx.now() < key.signs_from + HINTS_FOR
}

/// The ring counts too, for a key that has retired since the job last ran.
pub(super) async fn public_key(cx: &Context, kid: &str) -> Result<Option<Arc<PublicKey>>> {
    let found = cx.store.read([Ring::only_key().any(), RetiredKeys::only_key().any()]).await?;
    let in_ring = found.get(&Ring::only_key())?.map(|ring| ring.item.keys).unwrap_or_default();
    let known =
        in_ring.into_iter().chain(RetiredKeys::read(cx, &found)?).find(|key| key.kid == kid && still_hints(cx, key));
    match known {
        Some(key) if key.is_certified(cx).await? => {
            PublicKey::of(kid, &secret::decode(&key.public_key).unwrap_or_default()).map(Some)
        }
        _ => Ok(None),
    }
}

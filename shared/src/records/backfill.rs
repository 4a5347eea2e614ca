//! How far the one job has come that gives users whom release 0.1 stored their newer pointers.

use serde::{Deserialize, Serialize};

use crate::aws::store::{Item, ItemKind, Key, Stored};
use crate::secret::Digest;
use crate::{Context, Result};

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Backfill {
    /// Of the stack's data key. A roll-back to release 0.1 drops that key, so the job runs again after the next upgrade.
    upgrade: Digest,
    pub first_seen_at: i64,
    /// Where the lists of companies, and of that company's users, go on.
    pub company: String,
    pub user: String,
    pub is_done: bool,
}

impl Item for Backfill {
    const KIND: &ItemKind = &ItemKind::BACKFILL;

    fn key(&self) -> Key<Self> {
        Key::new("backfill", "backfill")
    }
}

impl Backfill {
    pub fn new(cx: &Context) -> Self {
        let upgrade = Digest::of(cx.settings.data_key.as_deref().unwrap_or_default());
        Self { upgrade, first_seen_at: cx.now(), company: String::new(), user: String::new(), is_done: false }
    }

    pub fn done(cx: &Context) -> Self {
        Self { is_done: true, ..Self::new(cx) }
    }

    /// What is stored, and the state to go on from.
    pub async fn load(cx: &Context) -> Result<(Option<Stored<Self>>, Self)> {
        let fresh = Self::new(cx);
        let seen = cx.store.get(&fresh.key()).await?;
        // `airside bootstrap` knows no data key, and finds no users to back-fill.
        let is_current = |state: &&Self| state.upgrade == fresh.upgrade || state.upgrade == Digest::of("");
        let state = seen.as_deref().filter(is_current).cloned().unwrap_or(fresh);
        Ok((seen, state))
    }

    pub fn is_of_this_upgrade(&self, cx: &Context) -> bool {
        self.upgrade == Self::new(cx).upgrade
    }
}

//! A company's SCIM tokens. The table has only their digests.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Listing, Tenant};
use crate::aws::store::{Item, ItemKind, Key, Stored, Transaction};
use crate::secret::Digest;

const MOST_RETIRED: usize = 8;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ScimTokens {
    pub owner: Tenant,
    pub live: Vec<ScimToken>,
    /// Newest first. They tell a directory that still sends an old token from a stranger.
    retired: Vec<RetiredToken>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ScimToken {
    pub client_id: String,
    pub name: Option<String>,
    pub digest: Digest,
    pub made_by_link: Option<Uuid>,
    pub created_at: i64,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct RetiredToken {
    client_id: String,
    digest: Digest,
    works_until: i64,
}

impl Item for ScimTokens {
    const KIND: &ItemKind = &ItemKind::SCIM_TOKENS;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.owner.org_id)
    }
}

impl ScimTokens {
    pub const LIST: &str = "scim-tokens";

    pub fn none(owner: Tenant) -> Self {
        Self { owner, live: Vec::new(), retired: Vec::new() }
    }

    pub fn key_of(company: Uuid) -> Key<Self> {
        Key::new(format!("company#{company}"), "scim-tokens")
    }

    /// The digest of each token that works at `now`.
    pub fn working(&self, now: i64) -> impl Iterator<Item = &Digest> {
        let overlapping = self.retired.iter().filter(move |old| now < old.works_until);
        self.live.iter().map(|token| &token.digest).chain(overlapping.map(|old| &old.digest))
    }

    /// The client id of a token, which may have been retired.
    pub fn id_of(&self, digest: &Digest) -> Option<&str> {
        let live = self.live.iter().map(|token| (&token.client_id, &token.digest));
        let mut all = live.chain(self.retired.iter().map(|old| (&old.client_id, &old.digest)));
        all.find(|(_, own)| *own == digest).map(|(id, _)| id.as_str())
    }

    /// Every older token of this client stops by `until`.
    pub fn retire(&mut self, token: &ScimToken, until: i64) {
        for older in self.retired.iter_mut().filter(|older| older.client_id == token.client_id) {
            older.works_until = older.works_until.min(until);
        }
        self.retired.insert(
            0,
            RetiredToken { client_id: token.client_id.clone(), digest: token.digest.clone(), works_until: until },
        );
        self.retired.sort_by_key(|retired| -retired.works_until);
        self.retired.truncate(MOST_RETIRED);
        self.live.retain(|live| live.client_id != token.client_id);
    }

    pub fn listings(&self, token: &ScimToken) -> [Listing; 2] {
        [None, Some(self.owner.tmc_id)].map(|owner| Listing::new(Self::LIST, owner, &token.client_id))
    }

    pub fn stage_removal(seen: &Stored<Self>, writes: &mut Transaction) {
        for listing in seen.live.iter().flat_map(|token| seen.listings(token)) {
            writes.remove(&listing.key());
        }
        writes.delete(seen);
    }
}

//! Noting when a company's directory last called, and what was refused. Neither note is worth failing a request for.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::aws::store::{Item, ItemKind, Key, Stored, Transaction, retry};
use crate::clock::{self, DAY, MINUTE};
use crate::records::{Tenant, mention};
use crate::{Context, Result};

const MOST_REFUSALS: usize = 20;
const MAX_TEXT: usize = 400;
const REFUSALS_KEPT: i64 = 30 * DAY;
const KEPT: i64 = 400 * DAY;

#[derive(Serialize, Deserialize)]
pub(super) struct LastCall {
    owner: Tenant,
    pub at: i64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Refusals {
    owner: Tenant,
    newest_first: Vec<ScimRefusal>,
    until: i64,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ScimRefusal {
    time: String,
    /// The method and the path.
    call: String,
    /// The answer's HTTP status.
    status: u16,
    /// What the directory was told.
    detail: String,
    /// The `debugIdentifier` of the answer.
    request_id: String,
}

fn key_of<T: Item>(owner: Tenant, what: &str) -> Key<T> {
    Key::new(format!("scim#{}#{}", owner.tmc_id, owner.org_id), what)
}

impl Item for LastCall {
    const KIND: &ItemKind = &ItemKind::SCIM_LAST_CALL;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.owner)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.at + KEPT)
    }
}

impl Item for Refusals {
    const KIND: &ItemKind = &ItemKind::SCIM_REFUSALS;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.owner)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

impl LastCall {
    pub fn key_of(owner: Tenant) -> Key<Self> {
        key_of(owner, "last-call")
    }

    pub async fn note(cx: &Context, owner: Tenant, seen: Option<Stored<Self>>) {
        if seen.is_none_or(|last| last.at + MINUTE <= cx.now()) {
            let _ = cx.store.commit(Transaction::new().put(&Self { owner, at: cx.now() })).await;
        }
    }
}

impl Refusals {
    pub fn key_of(owner: Tenant) -> Key<Self> {
        key_of(owner, "refusals")
    }

    pub async fn note(cx: &Context, owner: Tenant, call: &str, status: u16, detail: &str) {
        let [call, detail] = [call, detail].map(|text| String::from_iter(text.chars().take(MAX_TEXT)));
        let _ = retry(|| async {
            let (seen, mut writes) = (cx.store.get(&Self::key_of(owner)).await?, Transaction::new());
            let (time, detail) = (clock::rfc3339(cx.now()), mention::conceal(cx, &detail, &mut writes));
            let refusal = ScimRefusal { time, call: call.clone(), status, detail, request_id: cx.request_id.clone() };
            let newest_first = [refusal].into_iter().chain(recent(cx, seen.as_deref())).take(MOST_REFUSALS).collect();
            let refusals = Refusals { owner, newest_first, until: cx.now() + REFUSALS_KEPT };
            cx.store.commit(writes.save(seen.as_ref(), &refusals)).await
        })
        .await;
    }
}

pub(super) async fn shown(cx: &Context, refusals: Option<&Refusals>) -> Result<Vec<ScimRefusal>> {
    let mut shown = recent(cx, refusals);
    mention::reveal(cx, shown.iter_mut().map(|refusal| &mut refusal.detail).collect()).await.map(|()| shown)
}

fn recent(cx: &Context, refusals: Option<&Refusals>) -> Vec<ScimRefusal> {
    let oldest = clock::rfc3339(cx.now() - REFUSALS_KEPT);
    refusals.iter().flat_map(|all| &all.newest_first).filter(|refusal| refusal.time > oldest).cloned().collect()
}

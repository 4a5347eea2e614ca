//! External ids: a partner's own names for users.
//!
//! One is unique within a company. Where the TMC's partner config can name users by it, it is unique across the TMC,
//! or one organisation's admin could copy an id and capture the sign-ins of another's user.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{ConfigRecord, Tenant, User};
use crate::aws::store::{Found, Item, ItemKind, Key, Query, Transaction};
use crate::clock::HOUR;
use crate::secret::Digest;
use crate::{Context, Error, Result};

/// Points from an external id to its user in one company.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct ExternalId {
    pub(super) digest: Digest,
    pub tenant: Tenant,
    pub pid: Uuid,
}

impl Item for ExternalId {
    const KIND: &ItemKind = &ItemKind::EXTERNAL_ID;

    fn key(&self) -> Key<Self> {
        Key::new(Self::partition(self.tenant.tmc_id, &self.digest), self.tenant.org_id.to_string())
    }
}

impl ExternalId {
    fn partition(tmc_id: Uuid, digest: &Digest) -> String {
        format!("external#{tmc_id}#{digest}")
    }

    /// The users with this external id in `scope`: an organisation, or a TMC with its organisations.
    pub async fn find(cx: &Context, scope: Tenant, external_id: &str, limit: usize) -> Result<Vec<(Uuid, Tenant)>> {
        let prefix = if scope == scope.tmc() { String::new() } else { scope.org_id.to_string() };
        let query = Query::prefix(Self::partition(scope.tmc_id, &Digest::of(external_id.trim())), &prefix).limit(limit);
        Ok(cx.store.query::<Self>(query).await?.iter().map(|pointer| (pointer.pid, pointer.tenant)).collect())
    }
}

/// Rewritten by whoever takes an id, so that rivals in different companies take turns.
#[derive(Serialize, Deserialize)]
struct ExternalIdLock {
    partition: String,
    until: i64,
}

impl Item for ExternalIdLock {
    const KIND: &ItemKind = &ItemKind::EXTERNAL_ID_LOCK;

    fn key(&self) -> Key<Self> {
        Key::new(&self.partition, "turn")
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

/// For an id that is new to `user`. `found` must hold the TMC's partner config.
pub(crate) async fn require_free_in_tmc(
    cx: &Context,
    found: &Found,
    user: &User,
    id: &str,
    writes: &mut Transaction,
) -> Result<()> {
    let tmc = user.tenant.tmc();
    if !ConfigRecord::of(found, tmc)?.is_some_and(|record| record.config.can_name_by_external_id()) {
        return Ok(());
    }
    let lock = ExternalIdLock { partition: ExternalId::partition(tmc.tmc_id, &Digest::of(id)), until: cx.now() + HOUR };
    writes.save(cx.store.get(&lock.key()).await?.as_ref(), &lock);
    if ExternalId::find(cx, tmc, id, 2).await?.iter().any(|(pid, _)| *pid != user.pid) {
        let message =
            "Another user of this TMC has this externalId, and the TMC's partner config can name users by it.";
        return Err(Error::conflict(message).with_parameter("field", "externalId"));
    }
    Ok(())
}

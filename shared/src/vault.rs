//! The life of a secret in Secrets Manager, which no DynamoDB transaction can include.
//!
//! A note in the directory marks every secret that no item names: it is written before the secret is made, removed by
//! the transaction that adopts the secret, and written again by the one that lets it go. A scheduled job deletes the
//! secrets of old notes, so a crash at any point leaves nothing behind for good.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::aws::SecretVersion;
use crate::aws::store::{Item, ItemKind, Key, Query, Transaction};
use crate::clock::MINUTE;
use crate::{Context, Result, Secret};

const PARTITION: &str = "loose-secrets";
/// Far longer than any function runs.
const GRACE: i64 = 15 * MINUTE;

/// Each purpose has its own name prefix, which policies grant separately.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    ClientVerifier,
    IdentityProvider,
    PartnerHeader,
}

#[derive(Serialize, Deserialize)]
struct LooseSecret {
    name: String,
    since: i64,
}

impl Item for LooseSecret {
    const KIND: &ItemKind = &ItemKind::LOOSE_SECRET;

    fn key(&self) -> Key<Self> {
        Key::new(PARTITION, &self.name)
    }
}

/// Makes a secret, which is kept only if a transaction adopts it.
pub(crate) async fn deposit(cx: &Context, purpose: Purpose, value: &Secret) -> Result<SecretVersion> {
    let prefix = match purpose {
        Purpose::ClientVerifier => "clients",
        Purpose::IdentityProvider => "idps",
        Purpose::PartnerHeader => "partners",
    };
    let secret =
        SecretVersion { name: format!("{prefix}/{}", Uuid::new_v4().simple()), version_id: Uuid::new_v4().to_string() };
    if cx.store.is_dry_run() {
        return Ok(secret);
    }
    let note = LooseSecret { name: secret.name.clone(), since: cx.now() };
    cx.store.commit(Transaction::new().create(&note)).await?;
    cx.secrets.create(&secret, value).await?;
    Ok(secret)
}

/// Keeps a deposited secret when `writes` is committed.
pub(crate) fn adopt(secret: &SecretVersion, writes: &mut Transaction) {
    writes.remove(&Key::<LooseSecret>::new(PARTITION, &secret.name));
}

/// Lets a secret go when `writes` is committed.
pub(crate) fn release(cx: &Context, secret: &SecretVersion, writes: &mut Transaction) {
    release_at(secret, cx.now(), writes);
}

/// The same, for a secret that stays in use until `time`.
pub(crate) fn release_at(secret: &SecretVersion, time: i64, writes: &mut Transaction) {
    writes.put(&LooseSecret { name: secret.name.clone(), since: time });
}

/// Deletes the secrets that nothing names any more, and says how many.
pub async fn sweep(cx: &Context) -> Result<usize> {
    let is_due = |note: &LooseSecret| note.since + GRACE <= cx.now();
    let notes = cx.store.query_where(Query::prefix(PARTITION, "").limit(1000), is_due).await?;
    for note in &notes {
        cx.secrets.delete(&note.name).await?;
        cx.store.commit(Transaction::new().remove(&note.key())).await?;
    }
    Ok(notes.len())
}

//! The marks that a *leaver* leaves: someone whom their company's directory has deactivated or deleted.
//!
//! There is one for each address and each IdP subject that they had, kept as a digest. It keeps SSO and sign-up from
//! making them anew.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{SsoLink, Tenant};
use crate::aws::store::{Found, Item, ItemKind, Key, Query, Transaction, retry};
use crate::email::Email;
use crate::secret::Digest;
use crate::{Context, Result};

const MOST_DEPARTURES: usize = 20;
/// Each takes two of a transaction's 100 actions.
const MARKS_PER_WRITE: usize = 45;

/// By TMC, since a connection may make its users in another company than the one that they left.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct LeaverMark {
    tmc_id: Uuid,
    digest: Digest,
    /// These two are for release 0.2, which reads and writes no `departures`.
    all: Vec<Digest>,
    only_in: Option<Uuid>,
    #[serde(default)]
    departures: Vec<Departure>,
}

/// One person's leaving of one company.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Departure {
    pub pid: Uuid,
    /// Nil where release 0.2 did not record it.
    pub org_id: Uuid,
    /// Of the directory's id for them.
    pub external_id: Option<Digest>,
    /// False where nobody had the domain, so that one company cannot keep an address from its later owner, and for a
    /// shared address, whose users each stand alone.
    pub binds_tmc: bool,
}

impl Departure {
    pub fn is_from(&self, org_id: Uuid) -> bool {
        self.org_id == org_id || self.org_id.is_nil()
    }

    pub fn binds(&self, org_id: Uuid) -> bool {
        self.binds_tmc || self.is_from(org_id)
    }
}

impl Item for LeaverMark {
    const KIND: &ItemKind = &ItemKind::LEAVER;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.tmc_id, &self.digest)
    }
}

/// Points from a company to a mark that it caused.
#[derive(Serialize, Deserialize)]
struct Pointer {
    owner: Tenant,
    digest: Digest,
}

impl Item for Pointer {
    const KIND: &ItemKind = &ItemKind::LEAVER_POINTER;

    fn key(&self) -> Key<Self> {
        Key::new(partition(self.owner), self.digest.to_string())
    }
}

fn partition(owner: Tenant) -> String {
    format!("leaver#{}#{}", owner.tmc_id, owner.org_id)
}

impl LeaverMark {
    pub fn key_of(tmc_id: Uuid, digest: &Digest) -> Key<Self> {
        Key::new(format!("leaver#{tmc_id}#{digest}"), "leaver")
    }

    pub fn of_address(email: &Email) -> Digest {
        Digest::of(email.as_str())
    }

    pub fn of_subject(link: &SsoLink) -> Digest {
        Digest::of(format!("{} {} {}", link.connection_id, link.generation, link.subject))
    }

    /// `found` must hold the mark, here and below.
    pub fn departures(found: &Found, tmc_id: Uuid, digest: &Digest) -> Result<Vec<Departure>> {
        Ok(match found.get(&Self::key_of(tmc_id, digest))?.map(|mark| mark.item) {
            None => Vec::new(),
            Some(Self { departures, only_in, .. }) if departures.is_empty() => {
                let org_id = only_in.unwrap_or_default();
                vec![Departure { pid: Uuid::nil(), org_id, external_id: None, binds_tmc: only_in.is_none() }]
            }
            Some(mark) => mark.departures,
        })
    }

    /// Takes off those that `is_over` chooses, and adds `new`.
    pub fn stage(
        found: &Found,
        (tmc_id, digest): (Uuid, &Digest),
        is_over: impl Fn(&Departure) -> bool,
        new: Option<&Departure>,
        writes: &mut Transaction,
    ) -> Result<()> {
        let (key, before) = (Self::key_of(tmc_id, digest), Self::departures(found, tmc_id, digest)?);
        let kept = before.iter().filter(|old| !is_over(old));
        let departures = Vec::from_iter(new.into_iter().chain(kept).take(MOST_DEPARTURES).cloned());
        if departures == before {
            return Ok(());
        }
        let pointer = |org_id| Pointer { owner: Tenant { tmc_id, org_id }, digest: digest.clone() };
        for gone in before.iter().filter(|old| departures.iter().all(|own| own.org_id != old.org_id)) {
            writes.remove(&pointer(gone.org_id).key());
        }
        if let Some(new) = new {
            writes.put(&pointer(new.org_id));
        }
        let only_in = match &departures[..] {
            [] => {
                writes.delete_if_still(&key, found.get(&key)?.as_ref());
                return Ok(());
            }
            [only] if !only.binds_tmc => Some(only.org_id),
            _ => None,
        };
        let mark = Self { tmc_id, digest: digest.clone(), all: vec![digest.clone()], only_in, departures };
        writes.save(found.get(&key)?.as_ref(), &mark);
        Ok(())
    }

    /// For a company that is being deleted.
    pub async fn remove_all_of(cx: &Context, owner: Tenant) -> Result<()> {
        let pointers = cx.store.query::<Pointer>(Query::prefix(partition(owner), "")).await?;
        for some in pointers.chunks(MARKS_PER_WRITE) {
            retry(|| async {
                let keys = Vec::from_iter(some.iter().map(|pointer| Self::key_of(owner.tmc_id, &pointer.digest).any()));
                let (found, mut writes) = (cx.store.read(keys).await?, Transaction::new());
                for Pointer { digest, .. } in some.iter().map(|pointer| &pointer.item) {
                    Self::stage(&found, (owner.tmc_id, digest), |old| old.org_id == owner.org_id, None, &mut writes)?;
                }
                cx.store.commit(&writes).await
            })
            .await?;
        }
        Ok(())
    }
}

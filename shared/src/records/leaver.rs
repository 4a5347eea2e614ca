//! What is left of someone whom their company's directory deleted: digests that keep SSO and sign-up from making them anew.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{User, domain_owners};
use crate::aws::store::{Found, Item, ItemKind, Key, Stored, Transaction};
use crate::secret::Digest;
use crate::{Context, Error, Result};

/// By TMC, since a connection may make its users in another company than the one that they left.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Leaver {
    tmc_id: Uuid,
    digest: Digest,
    /// Of the address and of the subject, so that both go together.
    all: Vec<Digest>,
    /// Set where nobody had the domain, so that one company cannot keep an address from its later owner.
    only_in: Option<Uuid>,
}

impl Item for Leaver {
    const KIND: &ItemKind = &ItemKind::LEAVER;

    fn key(&self) -> Key<Self> {
        key_of(self.tmc_id, &self.digest)
    }
}

fn key_of(tmc_id: Uuid, digest: &Digest) -> Key<Leaver> {
    Key::new(format!("leaver#{tmc_id}#{digest}"), "leaver")
}

fn digests_of(user: &User) -> Vec<Digest> {
    let subject =
        user.sso_link.iter().map(|link| format!("{} {} {}", link.connection_id, link.generation, link.subject));
    [user.email.to_string()].into_iter().chain(subject).map(Digest::of).collect()
}

impl Leaver {
    pub fn keys_of(user: &User) -> Vec<Key<Self>> {
        digests_of(user).iter().map(|digest| key_of(user.tenant.tmc_id, digest)).collect()
    }

    pub async fn remember(cx: &Context, user: &User, writes: &mut Transaction) -> Result<()> {
        let only_in = domain_owners::find(cx, &user.email).await?.is_none().then_some(user.tenant.org_id);
        for digest in digests_of(user) {
            writes.put(&Self { tmc_id: user.tenant.tmc_id, digest, all: digests_of(user), only_in });
        }
        Ok(())
    }

    /// `found` must hold [`Leaver::keys_of`], here and below.
    pub fn is(found: &Found, user: &User) -> Result<bool> {
        let counts = |leaver: Stored<Self>| leaver.only_in.is_none_or(|company| company == user.tenant.org_id);
        Self::keys_of(user).iter().try_fold(false, |is_one, key| Ok(is_one || found.get(key)?.is_some_and(counts)))
    }

    pub fn refuse(found: &Found, user: &User, writes: &mut Transaction) -> Result<()> {
        if Self::is(found, user)? {
            return Err(Error::forbidden(
                "The company's directory deleted this person. Only SCIM or an admin can add them again.",
            ));
        }
        for key in Self::keys_of(user) {
            match found.get(&key)? {
                Some(anothers) => writes.rely_on(&anothers),
                None => writes.rely_on_absence(&key),
            };
        }
        Ok(())
    }

    pub fn forget(found: &Found, user: &User, writes: &mut Transaction) -> Result<()> {
        for key in Self::keys_of(user) {
            for digest in found.get(&key)?.iter().flat_map(|leaver| &leaver.all) {
                writes.remove(&key_of(user.tenant.tmc_id, digest));
            }
        }
        Ok(())
    }
}

//! The short-lived signing keys of `TokenSigning=DELEGATED`, as issuers and verifiers see them.
//!
//! They are one item in the grants table, which no backup holds, so a restore cannot bring a withdrawn key back. Of the
//! functions only the rotation job may write it. And a key counts only if one of the stack's KMS keys has signed for it.

use std::sync::{Arc, MutexGuard, PoisonError};

use aws_lc_rs::signature::{KeyPair, RsaKeyPair};
use serde::{Deserialize, Serialize};

use crate::aws::store::{AnyKey, Found, Item, ItemKind, Key};
use crate::aws::{KeySnapshot, PublicKey, TrustedKey};
use crate::clock::{DAY, HOUR};
use crate::{Error, Result, Services, secret};

pub(super) const KID_PREFIX: &str = "d-";
/// So a withdrawn key stops within this time.
const FRESH_FOR: i64 = 30;
/// A key signs until the next one does, after a day. If the job is late it goes on for a second day, and then KMS signs.
const LONGEST_USE: i64 = 2 * DAY;
/// The longest token lasts a day.
pub(super) const KEPT_AFTER_USE: i64 = DAY + HOUR;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Ring {
    /// Oldest first.
    pub keys: Vec<DelegatedKey>,
    /// Since when the stack has been back on `KMS`.
    pub unused_since: Option<i64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct DelegatedKey {
    pub kid: String,
    pub public_key: String,
    /// Empty for a key that is never to sign again.
    pub sealed_private_key: String,
    pub signs_from: i64,
    /// The `kid` of the KMS key that signed [`DelegatedKey::statement`].
    pub certified_by: String,
    pub certificate: String,
}

impl Item for Ring {
    const KIND: &ItemKind = &ItemKind::SIGNING_KEYS;

    fn key(&self) -> Key<Self> {
        Self::only_key()
    }
}

impl DelegatedKey {
    /// Its spaces keep it from ever being the signed part of a token.
    pub fn statement(&self, services: &Services) -> String {
        let Self { kid, signs_from, public_key, .. } = self;
        format!("Signing key of {}: {kid} {signs_from} {public_key}", services.settings.stack_name)
    }

    pub async fn is_certified(&self, services: &Services) -> Result<bool> {
        let (certifier, signature) =
            (services.signer.public_key(&self.certified_by).await?, secret::decode(&self.certificate));
        let statement = self.statement(services);
        Ok(certifier
            .zip(signature)
            .is_some_and(|(key, signature)| key.verifier.verify_sig(statement.as_bytes(), &signature).is_ok()))
    }
}

impl Ring {
    pub fn only_key() -> Key<Self> {
        Key::new("signing-keys", "ring")
    }

    /// The keys that are certified and not yet retired, each with the time at which it will be.
    pub async fn trusted(&self, services: &Services) -> Result<Vec<(DelegatedKey, i64)>> {
        let mut keys = Vec::new();
        for key in &self.keys {
            if key.is_certified(services).await? {
                keys.push(key);
            }
        }
        keys.sort_by_key(|key| key.signs_from);
        let with_retirement = keys.iter().map(|key| {
            let later = keys.iter().map(|other| other.signs_from).filter(|from| *from > key.signs_from);
            ((*key).clone(), later.fold(key.signs_from + LONGEST_USE, i64::min) + KEPT_AFTER_USE)
        });
        Ok(with_retirement.filter(|(_, retires_at)| services.clock.now() < *retires_at).collect())
    }
}

fn known(services: &Services) -> MutexGuard<'_, Option<Arc<KeySnapshot>>> {
    services.delegated_keys.snapshot.lock().unwrap_or_else(PoisonError::into_inner)
}

async fn take_in(services: &Services, found: &Found) -> Result<Arc<KeySnapshot>> {
    let mut keys = Vec::new();
    for (record, retires_at) in
        found.get(&Ring::only_key())?.map(|ring| ring.item).unwrap_or_default().trusted(services).await?
    {
        let public = PublicKey::of(&record.kid, &secret::decode(&record.public_key).unwrap_or_default())?;
        keys.push(TrustedKey {
            public,
            sealed_private_key: record.sealed_private_key,
            signs_from: record.signs_from,
            retires_at,
        });
    }
    Ok(Arc::clone(known(services).insert(Arc::new(KeySnapshot { read_at: services.clock.now(), keys }))))
}

async fn no_older_than(services: &Services, seconds: i64) -> Result<Arc<KeySnapshot>> {
    let at_hand = known(services).clone().filter(|snapshot| services.clock.now() < snapshot.read_at + seconds);
    match at_hand {
        Some(snapshot) => Ok(snapshot),
        None => take_in(services, &services.store.read([Ring::only_key().any()]).await?).await,
    }
}

pub(super) async fn published(services: &Services) -> Result<Vec<Arc<PublicKey>>> {
    let had_none = known(services).as_ref().is_some_and(|snapshot| snapshot.keys.is_empty());
    match no_older_than(services, FRESH_FOR).await {
        // Where KMS signs and no such key is about, publishing need not depend on DynamoDB.
        Err(_) if had_none && !services.settings.delegates_signing => Ok(Vec::new()),
        snapshot => Ok(snapshot?.published(services.clock.now()).cloned().collect()),
    }
}

/// That a token's key is still published has yet to be seen. The ring can ride on a read that is made anyway.
#[must_use]
pub(crate) struct UnconfirmedKey(Option<String>);

impl UnconfirmedKey {
    pub(super) const NONE: Self = Self(None);

    /// Reads `keys`, and refuses the token if its key has been withdrawn.
    pub async fn confirm_with(self, services: &Services, mut keys: Vec<AnyKey>) -> Result<Found> {
        keys.extend(self.0.as_ref().map(|_| Ring::only_key().any()));
        let found = services.store.read(keys).await?;
        if let Some(kid) = self.0 {
            take_in(services, &found)
                .await?
                .find(&kid, services.clock.now())
                .ok_or_else(|| Error::bad_token("its key was withdrawn"))?;
        }
        Ok(found)
    }
}

/// A made-up `kid` costs at most one read a second.
pub(super) async fn public_key(services: &Services, kid: &str) -> Result<Option<(Arc<PublicKey>, UnconfirmedKey)>> {
    let now = services.clock.now();
    let at_hand = known(services).as_ref().and_then(|snapshot| Some((snapshot.find(kid, now)?, snapshot.read_at)));
    Ok(match at_hand {
        Some((key, read_at)) => Some((key, UnconfirmedKey((now >= read_at + FRESH_FOR).then(|| kid.to_owned())))),
        None => no_older_than(services, 1).await?.find(kid, now).map(|key| (key, UnconfirmedKey::NONE)),
    })
}

/// The key whose turn it is, with its `kid`. KMS opens it once for each instance.
pub(super) async fn signing_key(services: &Services) -> Result<Option<(String, Arc<RsaKeyPair>)>> {
    let (snapshot, now) = (no_older_than(services, FRESH_FOR).await?, services.clock.now());
    let current = snapshot.keys.iter().rfind(|key| (0..LONGEST_USE).contains(&(now - key.signs_from)));
    let current = current.filter(|key| !key.sealed_private_key.is_empty());
    let Some(TrustedKey { public, sealed_private_key, .. }) = current else { return Ok(None) };
    let kid = &public.kid;
    if let Some(pair) = services.delegated_keys.opened.get(kid) {
        return Ok(Some((kid.clone(), pair)));
    }
    let pair = Arc::new(services.sealer.open_key_pair(kid, sealed_private_key).await?);
    if secret::encode(pair.public_key().modulus().big_endian_without_leading_zero()) != public.modulus {
        return Err(Error::unavailable("a sealed signing key is not the one that was certified"));
    }
    services.delegated_keys.opened.insert(kid, Arc::clone(&pair));
    Ok(Some((kid.clone(), pair)))
}

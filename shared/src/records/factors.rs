//! A login's second factors, and the policy by which a company requires one.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::aws::Sealed;
use crate::aws::store::{Item, ItemKind, Key};
use crate::email::Email;
use crate::secret::{Digest, random_id};
use crate::webauthn::Passkey;

/// Laxest first.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum MfaPolicy {
    #[default]
    Optional,
    Admins,
    Required,
}

impl MfaPolicy {
    pub(crate) fn is_default(&self) -> bool {
        *self == Self::Optional
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Factors {
    pub list: Vec<Factor>,
    /// The unused ones, keyed by the login's address.
    pub recovery_codes: Vec<Digest>,
    /// That address, if the login has moved from it since.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub codes_keyed_by: Option<Email>,
    /// New with each change, which voids the sign-ins in progress. Empty until the first.
    pub version: String,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Factor {
    pub id: Uuid,
    pub name: String,
    pub created_at: i64,
    pub last_used_at: Option<i64>,
    pub method: FactorMethod,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub(crate) enum FactorMethod {
    /// No code of `last_step` or before works again.
    Totp {
        seed: Sealed,
        /// The address that the seed was sealed for, if the login has moved from it since.
        #[serde(skip_serializing_if = "Option::is_none")]
        sealed_for: Option<Email>,
        last_step: i64,
    },
    Passkey(Passkey),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum FactorType {
    Passkey,
    Totp,
}

impl FactorType {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Passkey => "PASSKEY",
            Self::Totp => "TOTP",
        }
    }
}

/// What a session that began with a password, a mailed code or a passkey rests on, beside that.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum FactorBasis {
    /// That the login has no factor.
    NoFactor,
    Factor(Uuid),
    RecoveryCode,
    /// For a session that does not say which factor it used.
    EveryFactor,
}

impl FactorBasis {
    pub fn name(self) -> String {
        match self {
            Self::NoFactor => "none".to_owned(),
            Self::Factor(id) => id.to_string(),
            Self::RecoveryCode => "recovery-code".to_owned(),
            Self::EveryFactor => "every".to_owned(),
        }
    }
}

impl Factor {
    pub fn kind(&self) -> FactorType {
        if self.passkey().is_some() { FactorType::Passkey } else { FactorType::Totp }
    }

    pub fn passkey(&self) -> Option<&Passkey> {
        if let FactorMethod::Passkey(passkey) = &self.method { Some(passkey) } else { None }
    }
}

impl Factors {
    pub fn is_untouched(&self) -> bool {
        self.version.is_empty()
    }

    pub fn any(&self) -> bool {
        !self.list.is_empty()
    }

    pub fn types(&self) -> Vec<FactorType> {
        Vec::from_iter(std::collections::BTreeSet::from_iter(self.list.iter().map(Factor::kind)))
    }

    pub fn passkeys(&self) -> impl Iterator<Item = &Passkey> {
        self.list.iter().filter_map(Factor::passkey)
    }

    pub fn note_change(&mut self) {
        self.version = random_id();
    }

    /// Recovery codes go with the last factor.
    pub fn remove(&mut self, id: Uuid) {
        self.list.retain(|factor| factor.id != id);
        if !self.any() {
            (self.recovery_codes, self.codes_keyed_by) = Default::default();
        }
        self.note_change();
    }

    /// Nothing is opened or sealed anew, so whoever renames a person needs no right to the data key.
    pub fn moved(&self, from: &Email, to: &Email) -> Self {
        let mut moved = self.clone();
        let follow =
            |origin: &mut Option<Email>| *origin = origin.take().or(Some(from.clone())).filter(|own| own != to);
        for factor in &mut moved.list {
            if let FactorMethod::Totp { sealed_for, .. } = &mut factor.method {
                follow(sealed_for);
            }
        }
        if !moved.recovery_codes.is_empty() {
            follow(&mut moved.codes_keyed_by);
        }
        moved
    }

    pub fn depends_on_earlier_address(&self) -> bool {
        let is_sealed_elsewhere =
            |factor: &Factor| matches!(factor.method, FactorMethod::Totp { sealed_for: Some(_), .. });
        self.codes_keyed_by.is_some() || self.list.iter().any(is_sealed_elsewhere)
    }

    pub fn cleared(&self) -> Self {
        if self.any() { Self { version: random_id(), ..Self::default() } } else { self.clone() }
    }
}

/// Points from a credential's id, which can be too long for a key, to its login.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct PasskeyOwner {
    digest: Digest,
    pub email: Email,
}

impl Item for PasskeyOwner {
    const KIND: &ItemKind = &ItemKind::PASSKEY_OWNER;

    fn key(&self) -> Key<Self> {
        key_of_digest(&self.digest)
    }
}

impl PasskeyOwner {
    pub fn new(credential_id: &str, email: Email) -> Self {
        Self { digest: Digest::of(credential_id), email }
    }

    pub fn key_of(credential_id: &str) -> Key<Self> {
        key_of_digest(&Digest::of(credential_id))
    }
}

fn key_of_digest(digest: &Digest) -> Key<PasskeyOwner> {
    Key::new(format!("passkey#{digest}"), "owner")
}

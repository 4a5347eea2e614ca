//! A sign-in whose password or mailed code was right, and that waits for one more step. Its name is the `mfaToken`.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::aws::store::{Found, Item, ItemKind, Key, Stored};
use crate::clock::MINUTE;
use crate::email::Email;
use crate::records::{FactorBasis, Factors, Flow, Login, PasswordHash, Tenant};
use crate::secret::Digest;
use crate::session::{Account, FactorKind, UsedFactor};
use crate::{Context, Error, Result, Secret};

pub(super) const LIFE: i64 = 10 * MINUTE;
const MOST_EXTENSIONS: u8 = 2;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Step {
    ProveFactor,
    EnrolFactor,
    /// Nothing is missing. The hosted page offers a factor, which the person may decline.
    ConsiderPasskey,
    /// This very token has confirmed a factor.
    Finish,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Progress {
    /// Of the token.
    pub digest: Digest,
    pub step: Step,
    pub email: Email,
    pub pid: Uuid,
    pub tenant: Tenant,
    pub client_id: String,
    pub request_id: Option<String>,
    pub flow: Flow,
    pub is_mailbox_proved: bool,
    /// Read both through [`Progress::used_factor`].
    pub factor: Option<FactorKind>,
    pub factor_basis: Option<FactorBasis>,
    /// What a reset will set, once the sign-in is finished.
    pub new_password: Option<PasswordHash>,
    /// Of all that must not change meanwhile.
    pub revocation_digest: Digest,
    pub until: i64,
    /// How often `until` was put off.
    #[serde(default)]
    pub extensions: u8,
}

impl Progress {
    pub fn used_factor(&self) -> Option<UsedFactor> {
        Some(UsedFactor { kind: self.factor?, basis: self.factor_basis.unwrap_or(FactorBasis::EveryFactor) })
    }

    /// With time to install an app or find a key. `None` once it has had all that it gets.
    pub fn extended(&self) -> Option<Self> {
        (self.extensions < MOST_EXTENSIONS).then(|| Self {
            until: self.until + LIFE,
            extensions: self.extensions + 1,
            ..self.clone()
        })
    }
}

impl Item for Progress {
    const KIND: &ItemKind = &ItemKind::SECOND_STEP;

    fn key(&self) -> Key<Self> {
        key_of(&self.digest)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

fn key_of(digest: &Digest) -> Key<Progress> {
    Key::new(format!("progress#{digest}"), "progress")
}

/// A new password and a sign-out both change the user's epoch.
pub(crate) fn revocation_digest(account: &Account, factors: &Factors) -> Digest {
    account.revocation_digest(Some(&factors.version))
}

/// Holding one means that the token is in date and unspent, and that nothing has voided it.
pub(crate) struct Resumed {
    pub progress: Stored<Progress>,
    pub login: Stored<Login>,
    pub account: Account,
    pub found: Found,
}

impl Resumed {
    pub async fn find(cx: &Context, token: &Secret) -> Result<Self> {
        let refusal = || {
            Error::unauthenticated("The mfaToken has expired, was used, or is void. Start the sign-in again.")
                .with_parameter("field", "mfaToken")
        };
        let progress = cx.store.get(&key_of(&token.digest())).await?.ok_or_else(refusal)?;
        let Progress { email, pid, tenant, .. } = &progress.item;
        let keys = [Login::key_of(email).any()];
        let found = cx.store.read(keys.into_iter().chain(Account::keys(*pid, *tenant))).await?;
        let both = found.get(&Login::key_of(email))?.zip(Account::read(&found, *pid, *tenant)?);
        let both =
            both.filter(|(login, account)| revocation_digest(account, &login.factors) == progress.revocation_digest);
        let (login, account) = both.ok_or_else(refusal)?;
        Ok(Self { progress, login, account, found })
    }
}

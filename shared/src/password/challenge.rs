//! A chosen password that waits for its mailed code, and who may be sent one.

use serde::{Deserialize, Serialize};

use crate::aws::store::{Found, Item, ItemKind, Key, Stored};
use crate::clock::MICROS_A_SECOND;
use crate::email::Email;
use crate::records::{Company, LeaverMark, Login, PasswordHash, User};
use crate::secret::Digest;
use crate::session::Account;
use crate::{Context, Result, Secret};

pub(super) const LIFE: i64 = 10 * crate::clock::MINUTE;

/// Stored for every address, whether or not a code was mailed.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Challenge {
    /// Of the challenge id, which only the client holds.
    pub digest: Digest,
    /// Keyed by the challenge id, so that a copy of the table cannot try the million codes.
    pub code: Digest,
    pub email: Email,
    pub client_id: String,
    pub password: PasswordHash,
    pub wrong_tries: u32,
    /// Microseconds.
    pub created_at: i64,
}

impl Item for Challenge {
    const KIND: &ItemKind = &ItemKind::MAILED_CODE;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.digest)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.created_at / MICROS_A_SECOND + LIFE)
    }
}

impl Challenge {
    pub fn key_of(digest: &Digest) -> Key<Self> {
        Key::new(format!("challenge#{digest}"), "challenge")
    }

    pub fn code_digest(challenge_id: &Secret, code: &str) -> Digest {
        Digest::keyed(challenge_id.expose(), code)
    }
}

/// Who a code for this address would sign in: the login's active users, or a newcomer where sign-up is open.
/// Nobody whom an SSO connection governs.
/// `found` must hold the login. It gains the accounts' items.
pub(super) async fn accounts_for_code(
    cx: &Context,
    found: &mut Found,
    email: &Email,
    owner: Option<&Stored<Company>>,
) -> Result<Vec<Account>> {
    let uses_password = |account: &Account| !owner.is_some_and(|owner| owner.governs(&account.user));
    if let Some(login) = found.get(&Login::key_of(email))? {
        let users: Vec<_> = login.users().collect();
        cx.store.read_more(found, Account::keys_of_all(&users)).await?;
        return Ok(Account::read_all(found, &users)?.into_iter().filter(uses_password).collect());
    }
    let Some(company) = owner.filter(|owner| owner.is_self_sign_up_enabled) else { return Ok(Vec::new()) };
    let newcomer = User::new(company.tenant(), email.clone(), cx.now());
    let name = LeaverMark::of_address(email);
    let keys = Company::keys_of(company.tenant()).map(|key| key.any());
    cx.store.read_more(found, keys.into_iter().chain([LeaverMark::key_of(company.tmc_id, &name).any()])).await?;
    if LeaverMark::departures(found, company.tmc_id, &name)?.iter().any(|departure| departure.binds(company.id)) {
        return Ok(Vec::new());
    }
    Ok(Vec::from_iter(Account::of(found, newcomer)?.filter(uses_password)))
}

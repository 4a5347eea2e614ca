//! The login item: an address, its password and factors, and the users that it signs in.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Account, Factors, Tenant};
use crate::Secret;
use crate::aws::store::{Item, ItemKind, Key};
use crate::email::Email;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Login {
    pub email: Email,
    pub tmc_id: Uuid,
    /// Never empty: the login goes with its last user.
    #[serde(rename = "seats")]
    pub members: Vec<LoginMember>,
    pub password: Option<PasswordHash>,
    /// When a mailed code last set the password, in microseconds. `None` while the mailbox is unproved.
    pub proved_at: Option<i64>,
    /// Whether a single company's admin made the login, and so may know its imported password.
    pub is_made_by_company: bool,
    /// Whether it came of a sign-up or a first SSO sign-in, so that no admin has known its password after all.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_self_made: bool,
    #[serde(default, skip_serializing_if = "Factors::is_untouched")]
    pub factors: Factors,
    /// When an admin, a directory or an IdP gave it to this person at this address, in microseconds.
    pub since: Option<i64>,
    pub readdressed: Option<Readdressed>,
}

/// The last time that someone came to the login from another address.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Readdressed {
    pub at: i64,
    /// Whether a password or a factor was set since. Whoever chose the address may have set it, through the mailbox.
    pub has_new_credential: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct LoginMember {
    pub pid: Uuid,
    pub org_id: Uuid,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct PasswordHash {
    #[serde(serialize_with = "Secret::reveal")]
    pub encoded: Secret,
    pub is_imported: bool,
}

impl Item for Login {
    const KIND: &ItemKind = &ItemKind::LOGIN;
    const NEWEST_FORMAT: i64 = 3;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.email)
    }

    /// Release 0.1 would let the password alone in, and 0.2 would open the seeds with the wrong address.
    fn format(&self) -> i64 {
        match &self.factors {
            factors if factors.depends_on_earlier_address() => 3,
            factors if factors.any() => 2,
            _ => 1,
        }
    }
}

impl Login {
    pub fn key_of(email: &Email) -> Key<Self> {
        Key::new(format!("login#{email}"), "login")
    }

    /// Whether a code that was mailed at this time, in microseconds, was for an earlier password or owner.
    pub fn has_overtaken(&self, mailed_at: i64) -> bool {
        self.proved_at.max(self.since) > Some(mailed_at)
    }

    /// The user whose company hears of a failed sign-in: the one that it named, or else the first who is `active`.
    pub fn user_to_record(&self, named: Option<Uuid>, active: &[Account]) -> Option<(Uuid, Tenant)> {
        let with_pid = |wanted: Uuid| self.users().find(|(pid, _)| *pid == wanted);
        let first_active = active.first().map(|account| account.user.pid);
        named.and_then(with_pid).or_else(|| with_pid(first_active?)).or_else(|| self.users().next())
    }

    /// Each user's pid and company.
    pub fn users(&self) -> impl Iterator<Item = (Uuid, Tenant)> {
        self.members.iter().map(|member| (member.pid, Tenant { tmc_id: self.tmc_id, org_id: member.org_id }))
    }
}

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
    #[serde(default, skip_serializing_if = "Factors::is_untouched")]
    pub factors: Factors,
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
    const NEWEST_FORMAT: i64 = 2;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.email)
    }

    /// The first release would let the password alone in.
    fn format(&self) -> i64 {
        if self.factors.any() { 2 } else { 1 }
    }
}

impl Login {
    pub fn key_of(email: &Email) -> Key<Self> {
        Key::new(format!("login#{email}"), "login")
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

//! A user together with the companies that must be active for them to get in.

use uuid::Uuid;

use super::domains::DomainClaim;
use super::{Caller, Company, HeldRoles, Login, MfaPolicy, Tenant, User, domain_owners};
use crate::aws::store::{AnyKey, Found, Stored};
use crate::secret::Digest;
use crate::{Context, Error, Result};

/// Holding one means that the user, their company and their TMC were all active when read.
#[derive(Clone)]
pub(crate) struct Account {
    pub user: User,
    pub company: Company,
    pub tmc: Company,
}

impl Account {
    pub fn keys(pid: Uuid, tenant: Tenant) -> [AnyKey; 3] {
        let [company, tmc] = Company::keys_of(tenant);
        [User::key_of(pid).any(), company.any(), tmc.any()]
    }

    /// `found` must hold [`Account::keys`].
    pub fn read(found: &Found, pid: Uuid, tenant: Tenant) -> Result<Option<Self>> {
        match found.get(&User::key_of(pid))? {
            Some(user) if user.tenant == tenant => Self::of(found, user.item),
            _ => Ok(None),
        }
    }

    /// `found` must hold the user's company and TMC.
    pub fn of(found: &Found, user: User) -> Result<Option<Self>> {
        let companies = Company::active_with_tmc(found, user.tenant)?.filter(|_| user.is_active);
        Ok(companies.map(|(company, tmc)| Self { user, company, tmc }))
    }

    /// A signed-in person's account and login, and the read behind them, which has the claim on their domain.
    pub async fn of_caller(cx: &Context, caller: &Caller) -> Result<(Self, Stored<Login>, Found)> {
        let user =
            caller.user.as_ref().ok_or_else(|| Error::forbidden("This needs a person's token, not an API user's."))?;
        let keys = [Login::key_of(&user.email).any(), DomainClaim::key_of(user.email.domain()).any()];
        let found = cx.store.read(keys.into_iter().chain(Self::keys(user.pid, caller.tenant))).await?;
        let both = Self::read(&found, user.pid, caller.tenant)?.zip(found.get(&Login::key_of(&user.email))?);
        let (account, login) = both.ok_or_else(|| Error::bad_token("the user is gone"))?;
        Ok((account, login, found))
    }

    pub fn keys_of_all(users: &[(Uuid, Tenant)]) -> Vec<AnyKey> {
        users.iter().flat_map(|(pid, tenant)| Self::keys(*pid, *tenant)).collect()
    }

    /// Those of `users` who may sign in.
    pub fn read_all(found: &Found, users: &[(Uuid, Tenant)]) -> Result<Vec<Self>> {
        users.iter().filter_map(|(pid, tenant)| Self::read(found, *pid, *tenant).transpose()).collect()
    }

    /// Changes whenever anything happens that must end the user's sessions.
    pub fn revocation_digest(&self, voucher_credential_id: Option<&str>) -> Digest {
        Digest::of(
            [&self.user.epoch, &self.company.epoch, &self.tmc.epoch, voucher_credential_id.unwrap_or("")].join(" "),
        )
    }

    /// The owner of the address's domain, if it could require SSO of these accounts, which share a login.
    pub async fn domain_owner(cx: &Context, found: &mut Found, accounts: &[Self]) -> Result<Option<Company>> {
        let Some(first) = accounts.first() else { return Ok(None) };
        let companies = Vec::from_iter([&first.tmc].into_iter().chain(accounts.iter().map(|account| &account.company)));
        domain_owners::for_users_of(cx, found, &first.user.email, &companies).await
    }

    pub fn held_roles(&self) -> HeldRoles {
        self.user.roles_in(&self.company)
    }

    /// By the stricter of the company's policy and the TMC's.
    pub fn must_use_factor(&self) -> bool {
        match self.company.mfa_policy.max(self.tmc.mfa_policy) {
            MfaPolicy::Optional => false,
            MfaPolicy::Admins => !self.held_roles().roles.is_empty(),
            MfaPolicy::Required => true,
        }
    }

    /// The stricter of the company's and the TMC's.
    pub fn idle_timeout(&self) -> Option<i64> {
        self.company.idle_timeout_seconds.into_iter().chain(self.tmc.idle_timeout_seconds).min()
    }

    /// `timeout_then` is the time-out as it was at `last_use`. Raising a time-out brings back nothing that it has ended.
    pub fn is_idle(&self, last_use: i64, timeout_then: Option<i64>, now: i64) -> bool {
        let timeouts = self.idle_timeout().into_iter().chain(timeout_then);
        let cutoffs = self.company.idle_cutoff.into_iter().chain(self.tmc.idle_cutoff);
        timeouts.map(|timeout| now - timeout).chain(cutoffs).any(|cutoff| last_use <= cutoff)
    }
}

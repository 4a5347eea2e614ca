//! What a session, a set-up link or a SCIM token depends on, and the one check of it.
//!
//! Each holds a list of (what, version). A version never returns to an earlier value, so switching something back on
//! revives nothing, and ending any number of sessions is one write.

use std::borrow::Cow;

use uuid::Uuid;

use super::setup_link::Maker;
use super::{Account, ApiUser, Company, ConfigRecord, Connection, FactorBasis, Flow, Role, ScimTokens, Tenant};
use crate::aws::store::{AnyKey, Found, WriteGuard};
use crate::secret::Digest;
use crate::{Context, Error, Result};

#[derive(Clone)]
pub(crate) enum Dependency {
    /// The epochs of a user, their company and their TMC, and the credential of the API user who vouched for them.
    Account { pid: Uuid, tenant: Tenant, voucher: Option<String> },
    /// The factor that a session used, or that the login had none.
    Factor { pid: Uuid, tenant: Tenant, basis: FactorBasis },
    /// A connection's IdP. Switching the connection off does not change it.
    Connection(Uuid),
    /// That `owner` is active, and that its connection signs in the users of `sister`.
    Sharing { connection: Uuid, owner: Tenant, sister: Tenant },
    /// How often the user was unlinked from an IdP.
    SsoLink { pid: Uuid, tenant: Tenant },
    /// That a flow is on in `owner`'s partner config, for users of `tenant`.
    PartnerFlow { owner: Tenant, flow: Flow, tenant: Tenant },
    /// A role by which `maker` administers a company, and that company's staying active.
    AdminRole { maker: Maker, over: Tenant },
    /// One secret or key of an API user's.
    ApiCredential(String),
    /// The built-in roles that a user holds now, their groups' too.
    Roles { pid: Uuid, tenant: Tenant },
    /// That an item, such as a session or a link, has not been removed.
    Item(AnyKey),
    /// One of a company's SCIM tokens, by its digest.
    ScimToken(Tenant),
    /// That a company and its TMC are active. It has no version, so what depends on it alone is only paused.
    ActiveCompany(Tenant),
}

#[derive(Clone, Default)]
pub(crate) struct Dependencies(Vec<(Dependency, String)>);

/// The items as one batched read found them.
pub(crate) struct Current<'a> {
    found: &'a Found,
    now: i64,
    account: Option<&'a Account>,
}

impl<'a> Current<'a> {
    pub fn new(found: &'a Found, now: i64) -> Self {
        Self { found, now, account: None }
    }

    /// Saves decoding again an account that the caller has taken from the same read.
    pub fn with(self, account: &'a Account) -> Self {
        Self { account: Some(account), ..self }
    }

    fn account(&self, pid: Uuid, tenant: Tenant) -> Result<Option<Cow<'a, Account>>> {
        match self.account.filter(|account| (account.user.pid, account.user.tenant) == (pid, tenant)) {
            Some(known) => Ok(Some(Cow::Borrowed(known))),
            None => Ok(Account::read(self.found, pid, tenant)?.map(Cow::Owned)),
        }
    }

    fn credential_ids(&self, client_id: &str) -> Result<Vec<String>> {
        let api_user = self.found.get(&ApiUser::key_of(client_id))?;
        Ok(api_user.iter().flat_map(|own| own.authentication.credential_ids(self.now)).collect())
    }
}

impl Dependencies {
    pub fn add(&mut self, what: Dependency, version: impl ToString) -> &mut Self {
        self.0.push((what, version.to_string()));
        self
    }

    /// What to read before [`Dependencies::first_changed`].
    pub fn keys(&self) -> Vec<AnyKey> {
        self.0.iter().flat_map(|(what, _)| what.keys()).collect()
    }

    pub fn first_changed(&self, current: &Current) -> Result<Option<&Dependency>> {
        for (what, held) in &self.0 {
            if !what.versions(current)?.contains(held) {
                return Ok(Some(what));
            }
        }
        Ok(None)
    }

    /// For the request's own credential: each audited write checks the list again, just before it is sent. An import or
    /// a slow IdP can keep a request running for half a minute.
    pub fn guard_writes(self, cx: &Context) {
        let clock = cx.clock.clone();
        cx.set_write_guard(WriteGuard::new(self.keys(), move |found| {
            let changed = self.first_changed(&Current::new(found, clock.now()))?;
            changed.map_or(Ok(()), |what| Err(Error::bad_token(what.what_happened())))
        }));
    }
}

impl Dependency {
    pub fn keys(&self) -> Vec<AnyKey> {
        let companies = |tenant: &Tenant| Company::keys_of(*tenant).map(|key| key.any());
        match self {
            Self::Account { pid, tenant, voucher } => {
                let voucher = voucher.iter().map(|id| ApiUser::key_of(id).any());
                Account::keys(*pid, *tenant).into_iter().chain(voucher).collect()
            }
            Self::Factor { pid, tenant, .. } | Self::SsoLink { pid, tenant } | Self::Roles { pid, tenant } => {
                Account::keys(*pid, *tenant).into()
            }
            Self::Connection(id) => vec![Connection::key_of(*id).any()],
            Self::Sharing { connection, owner, .. } => {
                vec![Connection::key_of(*connection).any(), Company::key_of(owner.org_id).any()]
            }
            Self::ApiCredential(id) => vec![ApiUser::key_of(id).any()],
            Self::Item(key) => vec![key.clone()],
            Self::PartnerFlow { owner, .. } => vec![ConfigRecord::key_of(owner.org_id).any()],
            Self::AdminRole { maker: Maker::User(pid, tenant), over } => {
                [&Account::keys(*pid, *tenant)[..], &companies(over)].concat()
            }
            Self::AdminRole { maker: Maker::ApiUser(id), over } => {
                [&[ApiUser::key_of(id).any()][..], &companies(over)].concat()
            }
            Self::ScimToken(owner) => vec![ScimTokens::key_of(owner.org_id).any()],
            Self::ActiveCompany(tenant) => companies(tenant).into(),
        }
    }

    /// Those that are good now: none once it is gone, and several while, say, two secrets overlap.
    pub fn versions(&self, current: &Current) -> Result<Vec<String>> {
        let Current { found, now, .. } = *current;
        Ok(match self {
            Self::Account { pid, tenant, voucher } => {
                let Some(account) = current.account(*pid, *tenant)? else { return Ok(Vec::new()) };
                let version = |credential: Option<&str>| account.revocation_digest(credential).to_string();
                match voucher {
                    Some(id) => current.credential_ids(id)?.iter().map(|id| version(Some(id))).collect(),
                    None => vec![version(None)],
                }
            }
            Self::Factor { pid, tenant, basis } => {
                Vec::from_iter(current.account(*pid, *tenant)?.map(|account| account.user.version_of(*basis)))
            }
            Self::SsoLink { pid, tenant } => {
                Vec::from_iter(current.account(*pid, *tenant)?.map(|account| account.user.unlink_count.to_string()))
            }
            Self::Connection(id) => {
                Vec::from_iter(found.get(&Connection::key_of(*id))?.map(|connection| connection.item.generation))
            }
            Self::Sharing { connection, owner, sister } => {
                let both = found.get(&Connection::key_of(*connection))?.zip(Company::of(found, *owner)?);
                Vec::from_iter(both.and_then(|(connection, owner)| connection.sharing_version(&owner, *sister)))
            }
            Self::ApiCredential(id) => {
                // A link of release 0.2 names no credential, so it ends with any of them.
                let is_unchanged = found.get(&ApiUser::key_of(id))?.is_some_and(|own| !own.has_retired_credential);
                current.credential_ids(id)?.into_iter().chain(is_unchanged.then(String::new)).collect()
            }
            Self::Roles { pid, tenant } => {
                let roles = current.account(*pid, *tenant)?.map(|account| account.held_roles().roles);
                roles.into_iter().flatten().map(|role| role.name().to_owned()).collect()
            }
            Self::Item(key) => Vec::from_iter(found.exists(key).then(String::new)),
            Self::PartnerFlow { owner, flow, tenant } => {
                Vec::from_iter(ConfigRecord::of(found, *owner)?.and_then(|config| config.epoch_for(*flow, *tenant)))
            }
            Self::AdminRole { maker, over } => admin_role_versions(current, maker, *over)?,
            Self::ScimToken(owner) => {
                let tokens = found.get(&ScimTokens::key_of(owner.org_id))?.filter(|tokens| tokens.owner == *owner);
                tokens.iter().flat_map(|tokens| tokens.working(now)).map(Digest::to_string).collect()
            }
            Self::ActiveCompany(tenant) => {
                Vec::from_iter(Company::active_with_tmc(found, *tenant)?.map(|_| String::new()))
            }
        })
    }

    /// For the log.
    pub fn what_happened(&self) -> &'static str {
        match self {
            Self::Account { .. } => "the password, roles, status or vouching partner changed",
            Self::Factor { .. } => "its factor was removed, or the login got its first",
            Self::SsoLink { .. } => "the user was unlinked from the IdP",
            Self::Connection(_) => "the connection was deleted, or has another IdP",
            Self::PartnerFlow { .. } => "the partner's flow, or allowStaff, was removed from its config",
            Self::AdminRole { .. } => "its maker lost the role, or the company was deactivated",
            Self::Sharing { .. } => "the connection's company was deactivated, or no longer shares it",
            Self::ApiCredential(_) => "the API user's secret or key was withdrawn",
            Self::Roles { .. } => "the user lost a role",
            Self::Item(_) => "it was ended or revoked",
            Self::ScimToken(_) => "the SCIM token was rotated or revoked",
            Self::ActiveCompany(_) => "the company is deactivated",
        }
    }
}

/// One for each source of a role that suffices: the maker's own, or a group.
fn admin_role_versions(current: &Current, maker: &Maker, over: Tenant) -> Result<Vec<String>> {
    let held = match maker {
        Maker::User(pid, tenant) => {
            current.account(*pid, *tenant)?.map(|account| (*tenant, account.user.role_sources(&account.company)))
        }
        Maker::ApiUser(id) => {
            let api_user = current.found.get(&ApiUser::key_of(id))?;
            api_user.map(|own| (own.home(), vec![(vec![own.role], own.created_at.to_string())]))
        }
    };
    let Some(((home, sources), (company, tmc))) = held.zip(Company::active_with_tmc(current.found, over)?) else {
        return Ok(Vec::new());
    };
    let suffices =
        |roles: &[Role]| roles.contains(&Role::GlobalAdmin) || roles.contains(&home.admin_role()) && home.covers(over);
    let version = |source: &str| Digest::of([source, company.api_user_epoch(), tmc.api_user_epoch()].join(" "));
    Ok(sources.iter().filter(|(roles, _)| suffices(roles)).map(|(_, source)| version(source).to_string()).collect())
}

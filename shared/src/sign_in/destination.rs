//! Where a password sign-in leads: to tokens, or back to the app that sent the browser. And as which user.

use uuid::Uuid;

use super::{PendingRequest, SignedIn, gate};
use crate::aws::store::Found;
use crate::email::Email;
use crate::error::Profile;
use crate::records::{App, Company, Login, User, domain_owners};
use crate::session::{Account, Authenticated, Browser, Recipient, TokenSet, UsedFactor};
use crate::{Context, Error, Kind, Result, Secret};

pub enum Outcome {
    Tokens(TokenSet),
    Browser(SignedIn),
    /// Only for a caller that asked: an `mfaToken`, with which to add a passkey or to finish without one.
    PasskeyOffer(Secret),
}

pub(crate) enum Destination {
    Tokens(Box<App>),
    Browser(Box<PendingRequest>),
}

/// The app that is asking for the password.
pub(crate) async fn password_app(cx: &Context, client_id: &str) -> Result<App> {
    (App::find(cx, client_id).await?.filter(|app| app.first_party && app.allow_password_api))
        .ok_or_else(|| Error::unauthenticated("clientId must name a first-party app with allowPasswordApi."))
}

impl Destination {
    pub async fn find(cx: &Context, client_id: &str, request_id: Option<&str>, browser: &Browser) -> Result<Self> {
        let app = password_app(cx, client_id).await?;
        Ok(match request_id {
            Some(id) => Self::Browser(Box::new(PendingRequest::resume(cx, id, browser).await?)),
            None => Self::Tokens(Box::new(app)),
        })
    }

    /// The app that asks for the password: in a browser, that is our own page.
    pub fn client_id(&self) -> &str {
        match self {
            Self::Tokens(app) => &app.id,
            Self::Browser(_) => App::BUILT_IN,
        }
    }

    pub fn request_id(&self) -> Option<&str> {
        if let Self::Browser(pending) = self { Some(&pending.request.id) } else { None }
    }

    /// Whether the app's `acr_values` ask for a factor that the person has yet to add.
    pub fn wants_more_than(&self, used: Option<UsedFactor>) -> bool {
        let Self::Browser(pending) = self else { return false };
        pending.request.wants_passkey || pending.request.wants_factor && used.is_none()
    }

    /// Of a login's active users, those that the app takes and `pid` allows.
    pub fn narrow(&self, mut accounts: Vec<Account>, pid: Option<Uuid>) -> Vec<Account> {
        let (app, expected) = match self {
            Self::Tokens(app) => (&**app, None),
            Self::Browser(pending) => (&pending.app, pending.request.expected_pid),
        };
        // Where the app expects one of a shared address's users, there is nothing to choose.
        let pid = pid.or(expected.filter(|pid| accounts.iter().any(|account| account.user.pid == *pid)));
        accounts.retain(|Account { user, .. }| app.admits(user.tenant) && pid.is_none_or(|pid| pid == user.pid));
        accounts
    }

    pub async fn finish(&self, cx: &Context, authenticated: Authenticated) -> Result<Outcome> {
        Ok(match self {
            Self::Tokens(app) => {
                Outcome::Tokens(gate::to_client(cx, authenticated, &Recipient::app(app)).await?.into())
            }
            Self::Browser(pending) => Outcome::Browser(gate::to_browser(cx, authenticated, pending).await?),
        })
    }
}

/// The one account, or the list to choose from. Only for someone who has proved the login.
pub(crate) fn choose(accounts: Vec<Account>) -> Result<Account> {
    let accounts = match <[Account; 1]>::try_from(accounts) {
        Ok([only]) => return Ok(only),
        Err(several) => several,
    };
    let profiles = accounts.into_iter().map(|Account { user, company, .. }| Profile {
        pid: user.pid,
        org_id: company.id,
        name: user.name.unwrap_or_else(|| company.name.clone()),
        company_name: company.name,
    });
    Err(Error::new(Kind::ProfileSelectionRequired(profiles.collect()), "This address has several users. Send a pid."))
}

/// The login's active users, and the company that may require SSO of them. With no login it makes the same call, so
/// that it takes as long.
pub(crate) async fn read_accounts(
    cx: &Context,
    found: &Found,
    email: &Email,
    login: Option<&Login>,
) -> Result<(Vec<Account>, Option<Company>)> {
    let users = Vec::from_iter(login.iter().flat_map(|login| login.users()));
    let mut keys = match login {
        Some(_) => Account::keys_of_all(&users),
        None => Vec::from([(); 3].map(|()| User::key_of(Uuid::new_v4()).any())),
    };
    keys.extend(domain_owners::likely(cx, found, email).await?.map(|owner| Company::key_of(owner.org_id).any()));
    let mut found = cx.store.read(keys).await?;

    let accounts = Account::read_all(&found, &users)?;
    let owner = Account::domain_owner(cx, &mut found, &accounts).await?;
    Ok((accounts, owner))
}

//! Client authentication (RFC 6749 §2.3), in one read that also fetches what the grant will need.

use super::assertion;
use crate::aws::store::{AnyKey, Found};
use crate::clock::MINUTE;
use crate::limit::{self, Limit};
use crate::records::{ApiUser, App, AuthenticatedApiUser, Authentication, Company, Tenant, credentials};
use crate::{Context, Error, OAuthError, Result, Secret};

/// What a client presented.
pub struct ClientAuth {
    pub client_id: String,
    /// None for a public app. Two when Basic credentials could be read as encoded or as raw.
    pub secrets: Vec<Secret>,
    /// A `private_key_jwt`.
    pub assertion: Option<Secret>,
}

/// An authenticated client. A public app has only named itself.
pub(crate) enum Client {
    App(App),
    ApiUser(AuthenticatedApiUser),
}

impl Client {
    pub fn app_epoch(&self) -> Option<&str> {
        match self {
            Self::App(app) => app.epoch.as_deref(),
            Self::ApiUser(..) => None,
        }
    }

    pub fn id(&self) -> &str {
        match self {
            Self::App(app) => &app.id,
            Self::ApiUser(api_user) => &api_user.client_id,
        }
    }
}

pub(crate) fn refusal() -> Error {
    Error::oauth(OAuthError::InvalidClient, "The client id or secret is wrong.")
}

/// By source as well as client, so that a stranger's guesses cannot shut the partner out.
fn wrong_secrets(cx: &Context, client_id: &str) -> Limit {
    let name = format!("wrong-secrets#{client_id}");
    Limit { subject: limit::of_source(cx.source), name, most: 20, window: 5 * MINUTE, what: "wrong client secrets" }
}

pub(crate) async fn authenticate(cx: &Context, auth: &ClientAuth, mut keys: Vec<AnyKey>) -> Result<(Client, Found)> {
    let id = auth.client_id.as_str();
    if let Some(app) = App::built_in(cx, id) {
        return Ok((Client::App(app), cx.store.read(keys).await?));
    }
    if !credentials::is_client_id(id) {
        return Err(refusal());
    }
    let companies = |home| Company::keys_of(home).map(|key| key.any());
    keys.push(wrong_secrets(cx, id).key());
    let (as_api_user, as_app) = (ApiUser::key_of(id), App::key_of(id));
    match cx.client_homes.get(id) {
        Some(Some([org_id, tmc_id])) => {
            keys.extend(companies(Tenant { tmc_id, org_id }).into_iter().chain([as_api_user.any()]))
        }
        Some(None) => keys.push(as_app.any()),
        // One of the two does not exist, and so has no copy.
        None => keys.extend([ApiUser::key_of(id).original().any(), App::key_of(id).original().any()]),
    }
    let mut found = cx.store.read(keys).await?;
    let is_app = found.has(&as_app) && found.get(&as_app)?.is_some();
    cx.store.read_more(&mut found, (!is_app).then(|| as_api_user.any())).await?;

    if !is_app && let Some(api_user) = found.get(&as_api_user)? {
        cx.note("clientId", id);
        let credential_id = prove(cx, auth, &api_user.authentication, &found).await?;
        cx.client_homes.insert(id, Some([api_user.home().org_id, api_user.home().tmc_id]));
        cx.store.read_more(&mut found, companies(api_user.home())).await?;
        let api_user = AuthenticatedApiUser::of(&found, &api_user, &credential_id)?
            .ok_or_else(|| refusal().with_detail("inactive company"))?;
        return Ok((Client::ApiUser(api_user), found));
    }

    cx.store.read_more(&mut found, [App::key_of(id).any()]).await?;
    let Some(app) = found.get(&App::key_of(id))? else {
        // All unknown ids share one count, so made-up ones cannot fill the table.
        wrong_secrets(cx, "").read_and_spend(cx).await?;
        return Err(refusal().with_detail("unknown client"));
    };
    cx.note("clientId", id);
    cx.client_homes.insert(id, None);
    if !app.is_public() {
        prove(cx, auth, &app.authentication, &found).await?;
    }
    Ok((Client::App(app.item), found))
}

/// The id of the credential that was presented. Each client has one method, and no other will do.
async fn prove(cx: &Context, auth: &ClientAuth, held: &Authentication, found: &Found) -> Result<String> {
    let wrong_method = |message| Err(Error::oauth(OAuthError::InvalidClient, message));
    let outcome = match (held.keys(), &auth.assertion) {
        (None, None) => return require_secret(cx, auth, held, found).await.map(str::to_owned),
        (Some(keys), Some(sent)) => assertion::accept(cx, &auth.client_id, keys, sent).await,
        (Some(_), None) => wrong_method("This client has keys: send a client_assertion to /oauth2/token."),
        (None, Some(_)) => wrong_method("This client has a secret, and no keys for a client_assertion."),
    };
    if outcome.as_ref().is_err_and(|error| !error.is_outage()) {
        wrong_secrets(cx, &auth.client_id).spend(cx, found).await?;
    }
    outcome
}

async fn require_secret<'a>(
    cx: &Context,
    auth: &ClientAuth,
    held: &'a Authentication,
    found: &Found,
) -> Result<&'a str> {
    let limit = wrong_secrets(cx, &auth.client_id);
    // A server that still sends the old secret must not shut out its neighbour with the new one.
    if !auth.secrets.iter().all(credentials::looks_generated) {
        limit.check(cx, found)?;
    }
    for credential in held.credentials(cx.now()) {
        if credentials::any_matches(cx, &credential.verifier, &auth.secrets).await? {
            return Ok(credential.id());
        }
    }
    limit.spend(cx, found).await?;
    Err(refusal().with_detail("wrong secret"))
}

//! One trip to an identity provider and back: single-use, expiring, and bound to the browser that began it.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::identity::Identity;
use super::{oidc, saml_flow};
use crate::aws::store::{Item, ItemKind, Key, Transaction, retry};
use crate::clock::MINUTE;
use crate::email::Email;
use crate::records::connection::Provider;
use crate::records::{App, Connection, domain_owners};
use crate::secret::{Digest, random_id};
use crate::session::Browser;
use crate::sign_in::{Hop, PendingRequest, SignInRequest, SignedIn};
use crate::{Context, Error, Result, Secret};

/// Long enough to enrol a phone there.
const LIFE: i64 = 30 * MINUTE;
/// How long the way back from a SAML IdP may take after its POST.
pub(super) const TICKET_LIFE: i64 = 2 * MINUTE;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Attempt {
    /// Of `state`, or of `RelayState`.
    pub digest: Digest,
    pub connection_id: Uuid,
    pub generation: String,
    pub request_id: String,
    pub salt: String,
    /// Set once the IdP's answer has been verified, while the browser is on the way back or the person chooses a user.
    pub identity: Option<Identity>,
    #[serde(default)]
    pub is_choosing: bool,
    /// SAML has no `max_age`. If the person authenticated before this time, they go again with `ForceAuthn`.
    pub oldest_proof: Option<i64>,
    /// Of the one response that may be decrypted for this attempt.
    pub response: Option<Digest>,
    /// Set when the trip is only a test, and signs nobody in.
    pub test_id: Option<Uuid>,
    pub until: i64,
}

impl Item for Attempt {
    const KIND: &ItemKind = &ItemKind::SSO_ATTEMPT;
    const NEWEST_FORMAT: i64 = 2;

    fn key(&self) -> Key<Self> {
        key_of(&self.digest)
    }

    /// Release 0.1 would take a test for a sign-in.
    fn format(&self) -> i64 {
        if self.test_id.is_some() { 2 } else { 1 }
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

pub(super) fn key_of(digest: &Digest) -> Key<Attempt> {
    Key::new(format!("attempt#{digest}"), "attempt")
}

impl Attempt {
    /// The nonce, the PKCE verifier or the SAML request id. It takes both the table's salt and the browser's state.
    pub fn derive(&self, state: &Secret, purpose: &str) -> String {
        Digest::keyed(state.expose(), format!("{purpose} {}", self.salt)).to_string()
    }
}

/// Sends the browser to the IdP. `writes` must save `request`, and is committed with the attempt.
pub(crate) async fn begin(
    cx: &Context,
    connection_id: Uuid,
    request: &SignInRequest,
    hint: Option<&Email>,
    writes: Transaction,
) -> Result<Hop> {
    let connection = cx.store.get(&Connection::key_of(connection_id)).await?;
    let connection =
        connection.filter(|connection| connection.is_active).ok_or_else(|| Error::not_found("active connection"))?;
    leave_for(cx, &connection, request, hint, None, writes).await
}

pub(super) async fn leave_for(
    cx: &Context,
    connection: &Connection,
    request: &SignInRequest,
    hint: Option<&Email>,
    test_id: Option<Uuid>,
    mut writes: Transaction,
) -> Result<Hop> {
    let state = Secret::generate("")?;
    cx.set_page_owner(Some(connection.owner.org_id));
    let attempt = Attempt {
        digest: state.digest(),
        test_id,
        connection_id: connection.id,
        generation: connection.generation.clone(),
        request_id: request.id.clone(),
        salt: random_id(),
        identity: None,
        is_choosing: false,
        response: None,
        oldest_proof: request.max_age.filter(|_| !request.force_login).map(|age| cx.now().saturating_sub_unsigned(age)),
        until: cx.now() + LIFE,
    };
    let hop = match &connection.provider {
        Provider::Draft { .. } => return Err(Error::not_found("active connection")),
        Provider::Oidc(provider) => oidc::authorization_hop(cx, connection, provider, &attempt, &state, hint, request)?,
        Provider::Saml(provider) => saml_flow::request_hop(cx, connection, provider, &attempt, &state, request).await?,
    };
    // The time at the IdP comes on top of the time on our own page.
    let mut extended = request.clone();
    extended.until = attempt.until + TICKET_LIFE;
    writes.put(&extended);
    cx.store.commit(writes.create(&attempt)).await?;
    Ok(hop)
}

/// Goes on from the sign-in page, once the person has given an address whose domain has a connection.
pub async fn continue_with_address(cx: &Context, request_id: &str, email: &str, browser: &Browser) -> Result<Hop> {
    let email = Email::parse("email", email)?;
    let owner = domain_owners::find(cx, &email).await?;
    let route = owner.as_ref().and_then(|owner| owner.connection_for(email.domain()));
    let route = route.ok_or_else(|| Error::invalid("email", "is in a domain without an SSO connection"))?;
    go_on(cx, request_id, route.id, Some(&email), browser).await
}

/// Goes to the IdP again, which answered from a session that was too old for the app.
pub async fn continue_with_fresh_proof(
    cx: &Context,
    request_id: &str,
    connection_id: Uuid,
    browser: &Browser,
) -> Result<Hop> {
    go_on(cx, request_id, connection_id, None, browser).await
}

async fn go_on(
    cx: &Context,
    request_id: &str,
    connection_id: Uuid,
    hint: Option<&Email>,
    browser: &Browser,
) -> Result<Hop> {
    SignInRequest::count_start(cx).await?;
    retry(|| async {
        let seen = PendingRequest::resume(cx, request_id, browser).await?.request;
        let mut request = seen.item.clone();
        request.force_login |= hint.is_none();
        let mut writes = Transaction::new();
        writes.replace(&seen, &request);
        begin(cx, connection_id, &request, hint, writes).await
    })
    .await
}

/// What to ask before a sign-in that would replace someone else's session.
#[non_exhaustive]
pub struct Swap {
    pub signed_in_as: Email,
    /// Goes on to the IdP, in this browser alone.
    pub url: String,
}

/// Any site can link to a connection, and any customer's IdP can answer without showing a page. So where the browser
/// is signed in as someone whom this connection does not sign in, the person is asked first.
pub async fn swap_to_confirm(
    cx: &Context,
    connection_id: Uuid,
    browser: &Browser,
    binding: &Secret,
) -> Result<Option<Swap>> {
    let Some(live) = browser.session(cx).await? else { return Ok(None) };
    let connection = cx.store.get(&Connection::key_of(connection_id)).await?;
    if connection.is_none_or(|connection| !connection.is_active || connection.covers(live.session.tenant)) {
        return Ok(None);
    }
    SignInRequest::count_start(cx).await?;
    let request = SignInRequest::new(cx, App::BUILT_IN, binding);
    cx.store.commit(Transaction::new().create(&request)).await?;
    cx.set_page_owner(Some(live.session.tenant.org_id));
    let url = format!("/sso/start?request={}&connection={connection_id}", request.id);
    Ok(Some(Swap { signed_in_as: live.account.user.email, url }))
}

/// A sign-in that no app asked for, as after a click on the IdP's tile. It ends on the account page.
pub async fn start_afresh(cx: &Context, connection_id: Uuid, binding: &Secret) -> Result<Hop> {
    SignInRequest::count_start(cx).await?;
    let request = SignInRequest::new(cx, App::BUILT_IN, binding);
    let mut writes = Transaction::new();
    writes.create(&request);
    begin(cx, connection_id, &request, None, writes).await
}

/// How a trip to an IdP ended well.
pub enum Arrival {
    SignedIn(SignedIn),
    /// The URL of a test's result.
    Tested(String),
}

pub(super) fn unknown() -> Error {
    Error::invalid("request", "has expired or is finished; start again from the app")
}

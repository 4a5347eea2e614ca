//! Airside as a SAML service provider. The `saml` module reads messages; this one has the state and the hops.
//!
//! The IdP's POST comes from another site, so it carries no `SameSite=Lax` cookie. The verified identity is therefore
//! parked under a fresh ticket, which only the posting browser learns, and a GET of our own checks the cookie.

use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::attempt::{self, Arrival, Attempt, TICKET_LIFE};
use super::identity::{Assertions, Identity};
pub use super::released::saml::{arrive, finish};
use super::returning::ReturningAttempt;
use super::saml_key;
use crate::aws::store::Transaction;
use crate::clock::{DAY, HOUR};
use crate::idp::saml::{self, AuthnRequest, Decryption, Expectation, IdentityProvider, KeyUse, SignInAsked};
use crate::records::connection::{Provider, SamlProvider};
use crate::records::{Connection, Protocol};
use crate::remote::{self, Document};
use crate::secret::Digest;
use crate::session::{Browser, Spent};
use crate::sign_in::{Hop, SignInRequest};
use crate::{Context, Error, Kind, Result, Secret};

impl Document for IdentityProvider {
    const NAME: &str = "The metadata URL";
    const FRESH_FOR: i64 = HOUR;

    fn parse(body: &[u8]) -> Result<Self, String> {
        Self::from_metadata(body).map_err(|error| format!("gave unusable metadata: {error}"))
    }
}

/// The latest good metadata. It may bring new certificates, but not another entity.
pub(super) async fn current(
    cx: &Context,
    provider: &SamlProvider,
    suffices: impl Fn(&IdentityProvider) -> bool,
) -> Result<IdentityProvider> {
    let refreshed = match &provider.metadata_url {
        Some(url) => remote::last_good(cx, provider.metadata_id, url, &suffices).await?.0,
        None => None,
    };
    Ok(refreshed
        .filter(|fresh| fresh.entity_id == provider.metadata.entity_id)
        .unwrap_or_else(|| provider.metadata.clone()))
}

/// An `xs:ID` must not start with a digit.
fn request_id(attempt: &Attempt, state: &Secret) -> String {
    format!("_{}", hex::encode(&attempt.derive(state, "saml").as_bytes()[..28]))
}

pub(super) async fn request_hop(
    cx: &Context,
    connection: &Connection,
    provider: &SamlProvider,
    attempt: &Attempt,
    state: &Secret,
    request: &SignInRequest,
) -> Result<Hop> {
    let idp = current(cx, provider, |_| true).await?;
    let keys = saml_key::open(cx, connection.id, provider.keys().take(provider.sign_requests.into()).collect()).await?;
    let asked = SignInAsked {
        request_id: &request_id(attempt, state),
        relay_state: state.expose(),
        force_authn: request.force_login,
        contexts: &if request.wants_factor { connection.step_up_values() } else { Vec::new() },
        now: cx.now(),
    };
    let request = connection.service_provider(cx).request_signed_by(keys.first(), &idp, &asked);
    Ok(match request.map_err(Error::unavailable)? {
        AuthnRequest::Redirect { url } => Hop::Redirect(url),
        AuthnRequest::Post { action, saml_request, relay_state } => {
            Hop::Post { action, fields: vec![("SAMLRequest", saml_request), ("RelayState", relay_state)] }
        }
    })
}

pub async fn metadata(cx: &Context, connection_id: Uuid) -> Result<String> {
    match cx.store.get(&Connection::key_of(connection_id)).await?.as_deref() {
        Some(connection @ Connection { provider: Provider::Saml(saml), .. }) => {
            Ok(connection.service_provider(cx).metadata_with(&saml.published_keys()))
        }
        Some(draft @ Connection { provider: Provider::Draft { protocol: Protocol::Saml }, .. }) => {
            Ok(draft.service_provider(cx).metadata_with(&KeyUse::default()))
        }
        _ => Err(Error::not_found("SAML connection")),
    }
}

#[derive(Deserialize, ToSchema)]
pub struct PostedResponse {
    #[serde(rename = "SAMLResponse")]
    response: String,
    #[serde(rename = "RelayState")]
    relay_state: Option<Secret>,
}

/// Takes the IdP's POST, and gives the URL on our own site that the browser goes to next.
pub async fn receive(cx: &Context, connection_id: Uuid, posted: &PostedResponse) -> Result<String> {
    let returning = match &posted.relay_state {
        Some(state) => ReturningAttempt::find(cx, connection_id, state).await?.map(|returning| (returning, state)),
        None => None,
    };
    let Some((returning, state)) = returning.filter(|(returning, _)| returning.attempt.identity.is_none()) else {
        let xml = saml::decode_post_binding(&posted.response).map_err(|error| Error::invalid("SAMLResponse", error))?;
        // A response that we did not ask for is never trusted, but it shows that the person wants to sign in.
        let fresh_start = cx.settings.url(&format!("/sso/start?connection={connection_id}"));
        return match &posted.relay_state {
            _ if saml::is_unsolicited(&xml) => Ok(fresh_start),
            None => Err(Error::invalid("RelayState", "is missing; the IdP must send back the one that it was given")),
            Some(_) => Err(attempt::unknown()),
        };
    };
    let returning = match &returning.connection.provider {
        Provider::Saml(saml) if saml.encrypt_assertions => {
            returning.commit_to(cx, Digest::of(&posted.response)).await?
        }
        _ => returning,
    };
    returning.record_if_failed(cx, park(cx, &returning, state, &posted.response).await, |url| url).await
}

async fn park(cx: &Context, returning: &ReturningAttempt, state: &Secret, response: &str) -> Result<String> {
    let ReturningAttempt { attempt, connection } = returning;
    let Provider::Saml(provider) = &connection.provider else { return Err(attempt::unknown()) };
    let refusal = |error: saml::SamlError| Error::forbidden(error.to_string());
    let xml = saml::decode_post_binding(response).map_err(refusal)?;
    let (us, in_response_to) = (connection.service_provider(cx), request_id(attempt, state));
    let keys =
        saml_key::open(cx, connection.id, provider.keys().filter(|_| provider.encrypt_assertions).collect()).await?;
    let decryption = Decryption { keys, is_required: provider.require_encryption };
    let verify = |idp: &IdentityProvider| {
        let expectation = Expectation {
            issuer: Some(&idp.entity_id),
            certificates: &idp.certificates,
            audience: &us.entity_id,
            acs_url: &us.acs_url,
            in_response_to: Some(&in_response_to),
            allow_sha1: provider.allow_sha1,
            now: cx.now(),
        };
        saml::verify_with_keys(&xml, &expectation, &decryption)
    };
    // A failure may mean that the IdP has rolled its certificate over, so it makes the metadata due for a refetch.
    let assertion = verify(&current(cx, provider, |idp| verify(idp).is_ok()).await?).map_err(refusal)?;
    let name_id = assertion.name_id().map(|id| ("NameID".to_owned(), vec![id.to_owned()]));
    returning.note_attributes(cx, || assertion.attributes().clone().into_iter().chain(name_id).collect()).await?;
    let identity = Identity::new(said_in(&assertion, connection, provider).map_err(refusal)?)?;
    if identity.auth_time.zip(attempt.oldest_proof).is_some_and(|(proved_at, oldest)| proved_at < oldest) {
        cx.store.commit(Transaction::new().discard(attempt)).await?;
        return Ok(cx.settings.url(&format!("/sso/start?request={}&connection={}", attempt.request_id, connection.id)));
    }

    let ticket = Secret::generate("")?;
    let mut parked = attempt.item.clone();
    (parked.digest, parked.identity, parked.until) = (ticket.digest(), Some(identity), cx.now() + TICKET_LIFE);
    let remembered_until = assertion.expires_at().clamp(cx.now(), cx.now() + DAY) + HOUR;
    let spent = Spent::new("assertion", connection.id, assertion.id(), remembered_until);
    match cx.store.commit(Transaction::new().delete(attempt).create(&spent).create(&parked)).await {
        Err(error) if *error.kind() == Kind::Raced => {
            Err(Error::forbidden("The assertion or its request was used before."))
        }
        outcome => outcome.map(|()| format!("{}?ticket={}", us.acs_url, ticket.expose())),
    }
}

fn said_in(
    assertion: &saml::VerifiedAssertion,
    connection: &Connection,
    provider: &SamlProvider,
) -> Result<Assertions, saml::SamlError> {
    let (given_name, family_name) = assertion.name_parts();
    Ok(Assertions {
        lasting_id: assertion.lasting_id().map(str::to_owned),
        address_as_id: assertion.address_as_id().map(str::to_owned),
        addresses: assertion.emails(provider.email_attribute.as_deref())?,
        name: assertion.display_name(),
        given_name: given_name.map(str::to_owned),
        family_name: family_name.map(str::to_owned),
        auth_time: assertion.auth_time(),
        is_multi_factor: assertion.is_multi_factor(&connection.step_up_values()),
    })
}

/// The same-site hop after the POST. `pid` is the person's choice, after `ProfileSelectionRequired`.
pub async fn arrive_as(
    cx: &Context,
    connection_id: Uuid,
    ticket: &Secret,
    pid: Option<Uuid>,
    browser: &Browser,
) -> Result<Arrival> {
    let returning = ReturningAttempt::find(cx, connection_id, ticket).await?.ok_or_else(attempt::unknown)?;
    let identity = returning.attempt.identity.as_ref().ok_or_else(attempt::unknown)?;
    returning.record_if_failed(cx, returning.sign_in(cx, identity, pid, browser).await, Arrival::Tested).await
}

//! Making, listing and revoking set-up links, and checking one that comes as a bearer token.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::aws::store::{Item, Transaction, retry};
use crate::clock::{self, DAY, MINUTE};
use crate::records::setup_link::{Maker, Purpose, SetupLink};
use crate::records::{
    Action, Appearance, AuditEvent, Caller, Company, CompanyType, Current, Dependency, Page, PageRequest, appearance,
    reach,
};
use crate::{Context, Error, OAuthError, Result, Secret, field};

const PREFIX: &str = "airside_setup_";
const MOST_LINKS: usize = 20;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewSetupLink {
    /// What its holder may set up.
    purposes: Vec<Purpose>,
    /// 7 days by default, and at most 30.
    expires_in_seconds: Option<i64>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SetupLinkView {
    id: Uuid,
    /// Shown once. Its fragment is the secret, which is also a bearer token.
    #[serde(serialize_with = "Secret::reveal_optional", skip_serializing_if = "Option::is_none")]
    url: Option<Secret>,
    /// What its holder may set up.
    purposes: Vec<Purpose>,
    /// The pid or client id of the admin who made it.
    made_by: String,
    created_at: String,
    /// When it stops working.
    expires_at: String,
}

impl From<SetupLink> for SetupLinkView {
    fn from(SetupLink { id, purposes, maker, created_at, until, .. }: SetupLink) -> Self {
        let made_by = match maker {
            Maker::User(pid, _) => pid.to_string(),
            Maker::ApiUser(client_id) => client_id,
        };
        Self {
            id,
            url: None,
            purposes,
            made_by,
            created_at: clock::rfc3339(created_at),
            expires_at: clock::rfc3339(until),
        }
    }
}

async fn is_live(cx: &Context, link: &SetupLink) -> Result<bool> {
    let dependencies = link.dependencies();
    let found = cx.store.read(dependencies.keys()).await?;
    Ok(dependencies.first_changed(&Current::new(&found, cx.now()))?.is_none())
}

async fn live_links(cx: &Context, company: &Company) -> Result<Vec<SetupLink>> {
    let mut live = Vec::new();
    for link in cx.store.query::<SetupLink>(SetupLink::all_of(company.id)).await? {
        if link.owner == company.tenant() && is_live(cx, &link).await? {
            live.push(link.item);
        }
    }
    Ok(live)
}

pub fn is_link(token: &Secret) -> bool {
    token.expose().starts_with(PREFIX)
}

/// It only reads, so a mail scanner that opens the link spends nothing.
pub async fn authenticate(cx: &Context, token: &Secret) -> Result<Caller> {
    let refusal = || {
        Error::oauth(
            OAuthError::InvalidToken,
            "This set-up link has expired, was revoked, or was not copied whole. Ask for a new one.",
        )
    };
    let [company, id] = token.named_ids(PREFIX).ok_or_else(refusal)?;
    let link = cx.store.get(&SetupLink::key_of(company, id)).await?.filter(|link| link.digest == token.digest());
    let link = link.ok_or_else(refusal)?.item;
    if !is_live(cx, &link).await? {
        return Err(refusal());
    }
    let mut dependencies = link.dependencies();
    dependencies.add(Dependency::Item(link.key().any()), "");
    dependencies.guard_writes(cx);
    let caller = Caller::confined_to(link.owner, format!("setup-link-{id}"));
    cx.note("clientId", caller.client_id.as_str());
    Ok(Caller { setup_link: Some(link), ..caller })
}

pub async fn create(cx: &Context, caller: &Caller, company: Uuid, new: &NewSetupLink) -> Result<SetupLinkView> {
    retry(|| async {
        let company = reach::company(cx, caller, Action::ManageSetupLinks, company).await?;
        if company.kind != CompanyType::Org {
            return Err(Error::invalid(
                "id",
                "must be an organisation's: a link for a TMC would open all of its customers",
            ));
        }
        if new.purposes.is_empty() {
            return Err(Error::invalid("purposes", "must have at least one of SSO, SCIM and DOMAINS"));
        }
        let life = field::within("expiresInSeconds", new.expires_in_seconds.unwrap_or(7 * DAY), MINUTE..=30 * DAY)?;
        if live_links(cx, &company).await?.len() >= MOST_LINKS {
            return Err(Error::conflict(format!("A company has at most {MOST_LINKS} set-up links. Revoke one first.")));
        }
        let (id, owner) = (Uuid::new_v4(), company.tenant());
        let maker = caller
            .user
            .as_ref()
            .map_or_else(|| Maker::ApiUser(caller.id()), |user| Maker::User(user.pid, caller.tenant));
        let role = Dependency::AdminRole { maker: maker.clone(), over: owner };
        let versions = role.versions(&Current::new(&cx.store.read(role.keys()).await?, cx.now()))?;
        let role_version = versions.into_iter().next().ok_or_else(|| Error::conflict("The company is deactivated."))?;
        let (secret, purposes) = (
            Secret::generate_naming(PREFIX, [company.id, id])?,
            Vec::from_iter(BTreeSet::from_iter(new.purposes.clone())),
        );
        let link = SetupLink {
            id,
            owner,
            purposes,
            digest: secret.digest(),
            maker,
            role_version,
            credential_id: caller.api_user.as_ref().map(|own| own.credential_id.clone()).unwrap_or_default(),
            created_at: cx.now(),
            until: cx.now() + life,
        };
        let mut writes = Transaction::new();
        // Rewriting the company makes rival creations take turns, so the count above holds.
        AuditEvent::change(cx, caller, owner, "setup-link.create", id)
            .with_value("purposes", &link.purposes)
            .with_value("expiresInSeconds", life)
            .add_to(cx, writes.create(&link).replace(&company, &company.item));
        cx.store.commit(&writes).await?;
        Ok(SetupLinkView {
            url: Some(Secret::from(cx.settings.url(&format!("/console/setup#{}", secret.expose())))),
            ..link.into()
        })
    })
    .await
}

pub async fn list(cx: &Context, caller: &Caller, company: Uuid, page: &PageRequest) -> Result<Page<SetupLinkView>> {
    let links = live_links(cx, &reach::company(cx, caller, Action::ManageSetupLinks, company).await?.item).await?;
    page.of(links.into_iter().map(SetupLinkView::from).collect(), |view| format!("{}{}", view.created_at, view.id))
}

pub async fn revoke(cx: &Context, caller: &Caller, company: Uuid, id: Uuid) -> Result<()> {
    let owner = reach::company(cx, caller, Action::ManageSetupLinks, company).await?.tenant();
    let link = cx.store.get(&SetupLink::key_of(company, id)).await?.filter(|link| link.owner == owner);
    let mut writes = Transaction::new();
    AuditEvent::change(cx, caller, owner, "setup-link.revoke", id)
        .add_to(cx, writes.discard(&link.ok_or_else(|| Error::not_found("set-up link"))?));
    cx.store.commit(&writes).await
}

/// What the console shows to a link's holder, who may not read the company.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OwnSetupLink {
    #[serde(flatten)]
    link: SetupLinkView,
    org_id: Uuid,
    tmc_id: Uuid,
    email_domains: Vec<String>,
    appearance: Appearance,
}

pub async fn own(cx: &Context, caller: &Caller) -> Result<OwnSetupLink> {
    let link = caller
        .setup_link
        .clone()
        .ok_or_else(|| Error::forbidden("This takes a set-up link's secret as the bearer token."))?;
    let company = cx.store.get(&Company::key_of(link.owner.org_id)).await?.ok_or_else(Error::raced)?.item;
    let appearance = appearance::of(cx, &company).await?;
    Ok(OwnSetupLink {
        link: link.into(),
        org_id: company.id,
        tmc_id: company.tmc_id,
        email_domains: company.email_domains,
        appearance,
    })
}

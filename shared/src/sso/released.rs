//! What programs written against an earlier release call. Each is a thin wrapper, and nothing here uses them.

use uuid::Uuid;

use super::attempt::Arrival;
use crate::session::Browser;
use crate::sign_in::SignedIn;
use crate::{Context, Error, Result, Secret};

fn signed_in(arrival: Arrival) -> Result<SignedIn> {
    match arrival {
        Arrival::SignedIn(signed_in) => Ok(signed_in),
        Arrival::Tested(_) => Err(Error::invalid("state", "belongs to a test, which signs nobody in")),
    }
}

pub(super) mod oidc {
    use super::*;
    use crate::sso::oidc::{Callback, arrive};

    pub async fn finish(cx: &Context, connection_id: Uuid, callback: &Callback, browser: &Browser) -> Result<SignedIn> {
        signed_in(arrive(cx, connection_id, callback, browser).await?)
    }
}

pub(super) mod saml {
    use super::*;

    pub async fn finish(cx: &Context, connection_id: Uuid, ticket: &Secret, browser: &Browser) -> Result<SignedIn> {
        signed_in(arrive(cx, connection_id, ticket, browser).await?)
    }

    pub async fn arrive(cx: &Context, connection_id: Uuid, ticket: &Secret, browser: &Browser) -> Result<Arrival> {
        crate::sso::saml_flow::arrive_as(cx, connection_id, ticket, None, browser).await
    }
}

pub(super) mod test_sign_in {
    use super::*;
    use crate::records::Caller;
    use crate::sso::connections::ConnectionFields;
    use crate::sso::test_sign_in::{StartedTest, create_with};

    pub async fn create(cx: &Context, caller: &Caller, company: Uuid, connection_id: Uuid) -> Result<StartedTest> {
        create_with(cx, caller, company, connection_id, &ConnectionFields::default()).await
    }
}

class ApplicationController < ActionController::API
  around_action { |_, action| Defakto.act_as(current_user_id, params[:account_id], &action) }

  rescue_from ActiveRecord::StatementInvalid do |error|
    raise error unless error.cause.is_a?(PG::InsufficientPrivilege)

    render status: :forbidden, json: { error: error.cause.result.error_field(PG::PG_DIAG_MESSAGE_PRIMARY) }
  end

  private

  # Stands for your authentication. A server in front sets it, and no header can.
  def current_user_id = request.env['REMOTE_USER']
end

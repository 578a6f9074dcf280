Rails.application.routes.draw do
  scope 'accounts/:account_id' do
    resources :projects, only: %i[index create update destroy]
  end
end
